"""The shell session of docs/records.md, run as it is written."""

import os
import re
import subprocess
import sys

import pytest

from tests.support import ROOT, SAMPLES, tsv_rows


def test_the_documented_commands_take_one_step_of_the_notes_example(tmp_path):
    page = (ROOT / "docs" / "records.md").read_text(encoding="utf-8")
    script = re.search(r"## Running the jobs by hand.*?```sh\n(.*?)```", page, re.DOTALL)[1]
    (tmp_path / "sample_graphs").symlink_to(SAMPLES)
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    done = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env={**os.environ, "PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "N=3" in done.stderr

    # From 1/3 each, y gets 1/3, a and m get 1/6, and the dead end m spreads its 1/3 over all.
    received = {"y": 1 / 3, "a": 1 / 6, "m": 1 / 6}
    expected = {node: 0.2 / 3 + 0.8 * (rank + 1 / 9) for node, rank in received.items()}
    ranks = {row["node"]: float(row["pagerank"]) for row in tsv_rows(done.stdout)}
    assert ranks == pytest.approx(expected, rel=1e-14)


def test_the_jobs_load_no_numeric_library():
    jobs = "prepare", "warm_start", "send_rank", "share_dead_ends", "finish", "links_among"
    code = f"import sys; from linkmill.records import {', '.join(jobs)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "mrjob" in loaded and not {"numpy", "pyarrow", "boto3"} & set(loaded)
