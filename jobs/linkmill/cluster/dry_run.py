"""Say what a run would do, and start nothing."""

from __future__ import annotations

from collections.abc import Sequence

from linkmill.cluster.runners import runner_module
from linkmill.cluster.settings import runner_options
from linkmill.run import Run


def describe(run: Run, jobs: Sequence[str]) -> str:
    """The cluster, the jobs and the paths."""
    if run.running.runner == "embedded":
        cluster = [f"{run.running.workers} threads in this process"]
    else:
        options = runner_options(run.running)
        cluster = runner_module(run.running.runner).describe_cluster(run, options)
    paths = [
        *(f"Graph: {path}" for path in run.graph),
        f"Output: {run.output or 'standard output'}",
        f"Checkpoints: {run.running.work_dir or 'none; give --work-dir to keep them'}",
    ]
    sections = {"Cluster": cluster, "Jobs": jobs, "Paths": paths}
    return "\n".join("\n  ".join([title, *lines]) for title, lines in sections.items() if lines)
