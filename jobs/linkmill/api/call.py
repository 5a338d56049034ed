"""The life of one call: check the options, read the graph, run a plan, deliver the result."""

from __future__ import annotations

import shutil
import tempfile
import time
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linkmill.api import keywords
from linkmill.api.delivery import Delivery
from linkmill.api.graph_sources import as_files
from linkmill.api.identity import identity_of
from linkmill.api.naming import Naming
from linkmill.api.result import Result
from linkmill.cluster.settings import storage_for
from linkmill.errors import InputError, LinkmillError, NotConvergedError, StorageError
from linkmill.monitor import Monitor, counted
from linkmill.options import require_count
from linkmill.run import Run
from linkmill.storage.workdir import open_work_dir
from linkmill.table import NODE_COLUMNS, Table
from linkmill.walks import Walks

if TYPE_CHECKING:
    from linkmill.formats.graphs import GraphInput
    from linkmill.stripes.engine import Engine
    from linkmill.stripes.store import StoredGraph


class Call:
    """A context that removes its scratch folder on failure, and otherwise with its result."""

    def __init__(
        self, command: str, graph: Any, options: Mapping[str, Any], *, undirected: bool = False
    ) -> None:
        self.command = command
        self._started = time.perf_counter()
        self._graph = graph
        self._keywords = keywords.given(options, command)
        if undirected:
            self._keywords["undirected"] = True
        require_count("--top", self._keywords.get("top"))
        self.naming = Naming()
        self.namings: dict[str, Naming] = {}
        self._exits = ExitStack()

    def __enter__(self) -> Call:
        given = self._keywords
        running = keywords.running_from(given)
        self.run = Run(
            graph=(),
            storage=storage_for(running),
            reading=keywords.reading_from(given),
            iterating=keywords.iterating_from(given),
            running=running,
            monitor=given.get("_monitor") or Monitor(),
            scratch=Path(tempfile.mkdtemp(prefix="linkmill-")),
        )
        self._remove_scratch = weakref.finalize(self.run, shutil.rmtree, self.run.scratch, True)
        self.run.monitor.summary["command"] = self.command
        try:
            if self.command != "generate":
                self.name_nodes(as_files(self._graph, given.get("nodes"), self.run))
            self.delivery = Delivery(self.run, given)
        except BaseException as error:
            self.__exit__(type(error), error, None)
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._exits.close()
        if error is not None and not isinstance(error, NotConvergedError):
            self._remove_scratch()
        if isinstance(error, OSError):
            raise StorageError(f"{error.filename or 'the run'} failed: {error.strerror}") from error
        if isinstance(error, MemoryError):
            raise LinkmillError("out of memory; set a limit with --memory") from error

    @property
    def is_dry(self) -> bool:
        return bool(self._keywords.get("dry_run"))

    def name_nodes(self, naming: Naming) -> None:
        self.naming = naming
        self.namings.update(dict.fromkeys(NODE_COLUMNS, naming))

    def find_graph(self) -> GraphInput | StoredGraph:
        from linkmill.formats.graphs import inspect_graph
        from linkmill.stripes.store import find_prepared

        return find_prepared(self.run) or inspect_graph(self.run)

    def walk(self, walks: Walks) -> Result:
        """Run a command of the PageRank family on the plan that suits the runner and the graph."""
        from linkmill.formats.graphs import GraphInput

        graph, running = self.find_graph(), self.run.running
        if walks.bipartite and isinstance(graph, GraphInput):
            # The columns tell the types apart, and the walk goes both ways in any case.
            graph.undirected = False
            self.run.reading = replace(self.run.reading, undirected=False)
        if running.runner != "embedded" and running.plan != "stripes":
            if isinstance(graph, GraphInput):
                return self._on_records(graph, walks)
            if running.plan == "records":
                raise InputError("a prepared graph is cut into stripes; leave out --plan records")
        from linkmill.algorithms.walks import rank

        return self._on_stripes(graph, lambda engine: rank(engine, walks), walks)

    def on_stripes(self, algorithm: Callable[[Engine], Table]) -> Result:
        if self.run.running.plan == "records":
            raise InputError(f"{self.command} runs on stripes only; leave out --plan records")
        return self._on_stripes(self.find_graph(), algorithm)

    def dry_run(self, jobs: list[str]) -> Result:
        from linkmill.cluster.dry_run import describe

        self.run.monitor.summary["dry_run"] = describe(self.run, jobs)
        return self.result(Table.of(job=jobs))

    def dry_run_stripes(self, graph: GraphInput | StoredGraph) -> Result:
        from linkmill.stripes.distributed.engine import planned_jobs

        embedded = self.run.running.runner == "embedded"
        return self.dry_run([] if embedded else planned_jobs(self.run, graph))

    def finish(self, table: Table) -> Result:
        summary, iterating = self.run.monitor.summary, self.run.iterating
        result = self.result(self.delivery.deliver(table, self._started))
        if summary.get("converged") is False and iterating.iterations is None:
            raise NotConvergedError(_shortfall(summary, self.run), result)
        return result

    def finish_generated(self, edges: Table) -> Result:
        """A summary gives the size of the graph, which is known only once it has been read."""
        if "summary" in self._keywords:
            from linkmill.formats.writers import write_table
            from linkmill.stripes.opening import open_engine

            path = str(self.run.scratch / "generated.parquet")
            self.run.graph, self.run.labels[path] = (path,), "the generated graph"
            write_table(edges, path, self.run.storage)
            if next(edges.rows(), None):
                with open_engine(self.run, self.find_graph()):
                    pass
        return self.finish(edges)

    def result(self, table: Table) -> Result:
        return Result(table, self.run, self.namings)

    def _on_records(self, graph: GraphInput, walks: Walks) -> Result:
        from linkmill.cluster.session import open_session
        from linkmill.records.driver import planned_jobs, rank

        if self.is_dry:
            return self.dry_run(planned_jobs(self.run, walks))
        self._begin("records", graph, walks)
        with open_session(self.run) as session:
            ranking = rank(session, graph, walks)
            self.delivery.sketch(ranking.table, ranking.links_among)
        return self.finish(ranking.table)

    def _on_stripes(
        self,
        graph: GraphInput | StoredGraph,
        algorithm: Callable[[Engine], Table],
        walks: Walks | None = None,
    ) -> Result:
        from linkmill.stripes.opening import open_engine

        if self.is_dry:
            return self.dry_run_stripes(graph)
        self._begin("stripes", graph, walks)
        self.delivery.lift_top_for_report()
        with open_engine(self.run, graph) as engine:
            table = algorithm(engine)
            self.delivery.sketch_stripes(table, engine)
        return self.finish(table)

    def _begin(self, plan: str, graph: GraphInput | StoredGraph, walks: Walks | None) -> None:
        run = self.run
        undirected = graph.undirected or run.reading.undirected
        run.monitor.summary.update(runner=run.running.runner, plan=plan, undirected=undirected)
        if run.running.work_dir is not None:
            identity = {"command": self.command, "--plan": plan, **identity_of(run, graph, walks)}
            work_dir = open_work_dir(run.storage, run.running.work_dir, identity, run.output)
            run.work_dir = self._exits.enter_context(work_dir)


def _shortfall(summary: Mapping[str, Any], run: Run) -> str:
    bound, iterations = summary.get("error_bound"), summary.get("iterations", 0)
    reached = "" if bound is None else f" (the error bound is {bound:.2g})"
    stalled = iterations < run.iterating.max_iterations
    mend = "rounding allows no less, so raise --tol" if stalled else "raise --max-iterations"
    return (
        f"--tol {run.iterating.tol:g} was not reached in {counted(iterations, 'iteration')}"
        f"{reached}; {mend}. The result is the last iterate"
    )
