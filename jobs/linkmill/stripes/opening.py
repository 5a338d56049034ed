"""From the graph that a command was given to an engine that is ready for rounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from linkmill.run import Run
from linkmill.storage.checkpoint import Checkpoint
from linkmill.stripes.build import prepare_graph, recut
from linkmill.stripes.build.cutting import balanced_bounds
from linkmill.stripes.embedded import EmbeddedEngine
from linkmill.stripes.engine import Engine
from linkmill.stripes.graph import BuiltGraph, PreparedGraph
from linkmill.stripes.store import StoredGraph, open_prepared

if TYPE_CHECKING:
    from linkmill.formats.graphs import GraphInput

_FEWEST_STRIPES = 4


@contextmanager
def open_engine(run: Run, graph: GraphInput | PreparedGraph) -> Iterator[Engine]:
    if run.running.runner != "embedded":
        from linkmill.stripes.distributed.engine import open_job_engine

        with open_job_engine(run, graph) as engine:
            yield engine
        return
    if isinstance(graph, PreparedGraph):
        prepared = recut(run, graph)
    else:
        prepared = prepare_once(run, lambda folder: prepare_graph(run, graph, folder))
    report_graph(run, prepared)
    yield EmbeddedEngine(run, _widened(run, prepared))


def prepare_into(run: Run, graph: GraphInput | PreparedGraph, folder: str) -> PreparedGraph:
    """`linkmill prepare`: here, or by jobs on an mrjob runner."""
    if run.running.runner != "embedded":
        from linkmill.stripes.distributed.engine import prepare_on_cluster

        prepared = prepare_on_cluster(run, graph, folder)
    elif isinstance(graph, PreparedGraph):
        prepared = recut(run, graph, folder)
    else:
        prepared = prepare_graph(run, graph, folder)
    report_graph(run, prepared)
    return prepared


def prepare_once(run: Run, prepare: Callable[[str | None], PreparedGraph]) -> PreparedGraph:
    """Prepare the graph into the work dir, where a resumed run finds it; or anywhere, with None."""
    if run.work_dir is None:
        return prepare(None)
    checkpoint = run.work_dir.latest()
    if checkpoint and "graph" in checkpoint.folders:
        return open_prepared(run, checkpoint.folders["graph"])
    folder = run.work_dir.new_folder("graph")
    prepared = prepare(folder)
    kept = checkpoint or Checkpoint(0, {}, {})
    run.work_dir.commit(kept.iteration, kept.state, {**kept.folders, "graph": folder})
    return prepared


def report_graph(run: Run, graph: PreparedGraph) -> None:
    reopened = isinstance(graph, StoredGraph) and graph.path in run.graph
    run.monitor.graph_read(
        f"{run.graph[0]}, prepared from {graph.description}" if reopened else graph.description,
        nodes=graph.nodes,
        edges=graph.edges,
        dead_ends=graph.dead_ends,
        duplicate_edges=graph.duplicate_edges,
    )


def _widened(run: Run, graph: PreparedGraph) -> PreparedGraph:
    """A graph in memory needs only enough stripes for the threads. With fewer, more of its links
    stay inside one, where Gauss-Seidel follows them within a round."""
    stripes = max(run.running.workers, _FEWEST_STRIPES)
    chosen = run.running.stripes or run.running.memory
    if chosen or not graph.in_memory or len(graph.stripe_links) <= stripes:
        return graph
    links = graph.links_of(0)
    bounds = balanced_bounds(links.offsets, stripes)
    return BuiltGraph(graph.facts, bounds, graph.names, links, graph.out_weight)
