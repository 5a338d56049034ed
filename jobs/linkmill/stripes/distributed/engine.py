"""The engine for mrjob's runners: the same kernels as on one machine, and a job for each round.

Whoever holds the links cuts them. Files on HDFS or S3 are prepared by MapReduce jobs. Files on the
driver are prepared there, which is faster, and their stripes are uploaded.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import cast

import numpy as np

from linkmill.cluster.session import open_session
from linkmill.formats.graphs import GraphInput
from linkmill.options import Reading
from linkmill.run import Run
from linkmill.storage import is_remote
from linkmill.stripes import budget
from linkmill.stripes.build import prepare_graph, recut
from linkmill.stripes.build.preparing import needs_recut
from linkmill.stripes.distributed.launcher import Launcher
from linkmill.stripes.distributed.preparation import prepare_by_jobs, recut_by_jobs, stripes_for
from linkmill.stripes.engine import Arrays, BatchKernel, State, StripeKernel, add_up
from linkmill.stripes.graph import PreparedGraph
from linkmill.stripes.opening import prepare_once, report_graph
from linkmill.stripes.store import StoredGraph


class JobEngine:
    """`bytes_read` in the summary counts the stripes that the rounds went through."""

    costly_rounds = True

    def __init__(self, launcher: Launcher, graph: StoredGraph) -> None:
        self.run = launcher.session.run
        self.graph: PreparedGraph = graph
        self._launcher = launcher
        self._stripes = launcher.stage(graph)
        # A result reads the names after the session has removed its folders, so fetch them now.
        self._nodes = len(graph.names)
        self.run.monitor.summary["stripes"] = len(self._stripes.files)

    def reserve(self, least: int, most: int = 0, *, spill: bool = False) -> int:
        nodes = self._nodes
        free = budget.require_memory(self.run, least * nodes, f"drive jobs on {nodes:,} nodes")
        # Half is left for the vectors on their way, as text and as side files.
        return max(least, min(most, free // 2 // nodes))

    def round(self, kernel: StripeKernel, state: State) -> Arrays:
        self.run.monitor.count("bytes_read", sum(file.size for file in self._stripes.files))
        return self._launcher.round(kernel, self._stripes, state)

    def spread(self, kernel: BatchKernel, batches: Sequence[np.ndarray], state: State) -> Arrays:
        if len(batches) > 1:
            return self._launcher.spread(kernel, batches, state)
        # A job would gain nothing, as the driver already holds all that the kernel needs.
        totals: Arrays = {}
        for batch in batches:
            add_up(totals, kernel(batch, state))
        return totals

    def undirected(self) -> JobEngine:
        both_ways = replace(
            self.run, reading=replace(self.run.reading, undirected=True, nodes=None)
        )
        return JobEngine(self._launcher, _prepare(self._launcher, both_ways, self.graph, None))


@contextmanager
def open_job_engine(run: Run, graph: GraphInput | PreparedGraph) -> Iterator[JobEngine]:
    with open_session(run) as session:
        launcher = Launcher(session)
        if isinstance(graph, StoredGraph) and not needs_recut(run, graph):
            prepared: PreparedGraph = graph
        else:
            prepared = prepare_once(run, lambda folder: _prepare(launcher, run, graph, folder))
        report_graph(run, prepared)
        yield JobEngine(launcher, cast(StoredGraph, prepared))


def prepare_on_cluster(run: Run, graph: GraphInput | PreparedGraph, folder: str) -> PreparedGraph:
    """For `linkmill prepare`, where naming a runner asks for jobs even if the files are local."""
    with open_session(run) as session:
        launcher = Launcher(session)
        if isinstance(graph, GraphInput):
            return prepare_by_jobs(launcher, graph, folder)
        return _prepare(launcher, run, graph, folder)


def planned_jobs(run: Run, graph: GraphInput | PreparedGraph) -> list[str]:
    """What --dry-run lists."""
    command = run.monitor.summary.get("command")
    jobs = []
    if _by_jobs(run, graph) or (command == "prepare" and isinstance(graph, GraphInput)):
        first = "list nodes" if isinstance(graph, GraphInput) else "count links"
        jobs += [first, "cut stripes", "add out weights"]
        jobs += ["refine out weights"] if graph.weighted else []
    if command != "prepare":
        jobs.append(f"{command}: one job for each round over the stripes")
    return jobs


def _prepare(
    launcher: Launcher, run: Run, graph: GraphInput | PreparedGraph, folder: str | None
) -> StoredGraph:
    """Store the graph as `run` asks for it: in `folder`, or with None for this run only."""
    if _by_jobs(run, graph):
        folder = folder or launcher.new_folder("graph")
        if isinstance(graph, GraphInput):
            return prepare_by_jobs(launcher, graph, folder)
        mirror = run.reading.undirected and not graph.undirected
        return recut_by_jobs(launcher, cast(StoredGraph, graph), mirror, folder)
    if isinstance(graph, GraphInput):
        graph = prepare_graph(run, graph)
        stripes = stripes_for(run, graph.links, graph.weighted)
        run = replace(run, reading=Reading(), running=replace(run.running, stripes=stripes))
    folder = folder or tempfile.mkdtemp(prefix="graph-", dir=run.scratch)
    return cast(StoredGraph, recut(run, graph, folder))


def _by_jobs(run: Run, graph: GraphInput | PreparedGraph) -> bool:
    if isinstance(graph, GraphInput):
        return any(is_remote(part.path) for part in graph.parts)
    # New nodes would renumber the old ones, and only the driver can do that to a prepared graph.
    remote = isinstance(graph, StoredGraph) and is_remote(graph.path)
    return remote and needs_recut(run, graph) and not run.reading.nodes
