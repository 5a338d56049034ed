"""What one job costs on each runner, on a graph so small that the cost is all overhead.

    python -m benchmarks.engines [GRAPH]

It uses the single-node Hadoop, which it starts and stops unless it is already up.
"""

from __future__ import annotations

import argparse
import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean

import linkmill
from benchmarks.harness import ROOT, print_table, public_graph

HADOOP = Path(os.environ.get("HADOOP_STATE", ROOT / ".hadoop"), "bin", "hadoop")
# The label, the runner, mrjob's switches and the number of iterations.
ENGINES = [
    ("inline", "inline", [], 3),
    ("local", "local", [], 3),
    ("Spark, local[2]", "spark", ["--spark-master=local[2]"], 3),
    ("Hadoop, one JVM a job", "hadoop", [f"--hadoop-bin={HADOOP}"], 1),
    ("Hadoop, 3 reducers", "hadoop", [f"--hadoop-bin={HADOOP}", "-Dmapreduce.job.reduces=3"], 1),
]


@contextmanager
def single_node_hadoop() -> Iterator[None]:
    def cluster(command: str, check: bool = True) -> int:
        script = ROOT / "hadoop" / "cluster"
        return subprocess.run([script, command], check=check, stdout=subprocess.DEVNULL).returncode

    was_down = cluster("status", check=False)
    try:
        cluster("up")
        yield
    finally:
        if was_down:
            cluster("down")


def row(graph: Path, label: str, runner: str, switches: list[str], iterations: int) -> list[str]:
    result = linkmill.pagerank(graph, iterations=iterations, runner=runner, mrjob_args=switches)
    ranks, expected = result.to_dict(), linkmill.pagerank(graph, iterations=iterations).to_dict()
    if sum(abs(ranks[node] - expected[node]) for node in expected) > 1e-12:
        raise SystemExit(f"{label} disagrees with the embedded engine")

    def seconds(job: str) -> float:
        log = result.summary["job_log"]
        return mean(entry["seconds"] for entry in log if entry["name"].startswith(job))

    iteration = mean(step["seconds"] for step in result.summary["history"])
    figures = [*map(seconds, ("prepare", "send rank", "share dead ends")), iteration]
    return [label, *(f"{figure:.2f}" for figure in figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", type=Path)
    graph = parser.parse_args().graph or public_graph("gnutella08/p2p-Gnutella08.txt.gz")
    with single_node_hadoop():
        print_table(
            f"Seconds per job on {graph.name}",
            ["Runner", "First job, with start-up", "Job 1", "Job 2 (map only)", "Whole iteration"],
            [row(graph, *engine) for engine in ENGINES],
        )


if __name__ == "__main__":
    main()
