"""The driver's side of preparation: what it tells the job, and what it makes of the answer."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from linkmill.errors import InputError, empty_graph
from linkmill.formats.side_files import read_scores
from linkmill.records import prepare
from linkmill.records.launching import run_job, side_file
from linkmill.records.prepare import Prepare, fact_line
from linkmill.records.protocol import to_key
from linkmill.records.totals import RESTART, N, Totals
from linkmill.records.warm_start import WarmStart, total_score
from linkmill.run import Run
from linkmill.walks import Teleport, Walks, not_bipartite, unknown_nodes

if TYPE_CHECKING:
    from linkmill.cluster.session import Session
    from linkmill.formats.graphs import GraphInput


def load_pages(session: Session, graph: GraphInput, walks: Walks) -> tuple[str, Totals]:
    """Make the folder of pages at their starting ranks. Give it, and the graph's totals."""
    tasks = graph.for_tasks()
    facts = session.run.scratch / "records-facts"
    with facts.open("wb") as out:
        out.writelines(_fact_lines(session.run, walks))
    inputs = [*tasks.paths, str(facts)] if facts.stat().st_size else tasks.paths
    switches = {
        "--weighted": graph.weighted,
        "--undirected": graph.undirected,
        "--bipartite": walks.bipartite,
        "--warm": walks.start is not None,
    }
    args = [
        *side_file(session, "--spec", tasks.spec),
        *side_file(session, "--restarts", [_common_restart(t) for t in walks.teleports]),
        *(switch for switch, wanted in switches.items() if wanted),
    ]
    pages, totals = run_job(session, Prepare, inputs, args, "prepare")
    _refuse_bad_graph(session.run, graph, tasks.paths, totals)
    _refuse_bad_teleports(walks, totals)
    if walks.start is not None:
        pages = _start_warm(session, pages, totals, has_scout(walks))
    return pages, totals


def has_scout(walks: Walks) -> bool:
    """Whether a second walk goes along, to find the pages that the teleport set can reach."""
    return walks.start is not None and not walks.teleports[0].uniform


def graph_figures(graph: GraphInput, walks: Walks, totals: Totals) -> dict[str, int]:
    edges = totals.count(prepare.LINKS)
    if graph.undirected or walks.bipartite:  # an edge is then two links, unless it is a loop
        edges = (edges + totals.count(prepare.SELF_LOOPS)) // 2
    return {
        "nodes": totals.count(N),
        "edges": edges,
        "dead_ends": totals.count(prepare.DEAD_ENDS),
        "duplicate_edges": totals.count(prepare.EDGES_READ) - edges,
    }


def _start_warm(session: Session, pages: str, totals: Totals, scout: bool) -> str:
    if not total_score(totals):
        raise InputError("--start: every score in the graph is zero; leave out --start")
    if gone := totals.count(prepare.GONE_PAGES):
        session.run.monitor.note(f"--start: left out {gone:,} nodes that are not in the graph")
    args = [*side_file(session, "--totals", totals), *(["--scout"] if scout else [])]
    return run_job(session, WarmStart, [pages], args, "warm start")[0]


def _fact_lines(run: Run, walks: Walks) -> Iterator[bytes]:
    for walk, teleport in enumerate(walks.teleports):
        exponent = _exponent(teleport)
        for name, weight in teleport.weights.items():
            yield fact_line(name, "restart", f"{walk} {math.ldexp(weight, -exponent)!r}")
    for name, kind in (walks.types or {}).items():
        yield fact_line(name, "kind", to_key(kind))
    total = 0.0
    for name, score in _start_scores(run, walks.start):
        total += score
        yield fact_line(name, "start", repr(float(score)))
    if total == math.inf:
        raise InputError("--start: the scores add up to more than a float holds; scale them down")


def _start_scores(run: Run, start: str | Mapping[str, float] | None) -> Iterator[tuple[str, float]]:
    if isinstance(start, str):
        for names, scores in read_scores(start, run):
            yield from zip(names, scores)
    elif start is not None:
        yield from start.items()


def _exponent(teleport: Teleport) -> int:
    """The power of two that brings the largest weight to [1, 2), so that no sum overflows."""
    largest = max([*teleport.weights.values(), 1.0 if teleport.suffixes else 0.0])
    return math.frexp(largest)[1] - 1


def _common_restart(teleport: Teleport) -> tuple[float, tuple[str, ...]]:
    """The weight of pages that are not listed, and the suffixes (if any) that they must have."""
    if teleport.suffixes:
        return math.ldexp(1.0, -_exponent(teleport)), teleport.suffixes
    return float(teleport.uniform), ()


def _refuse_bad_graph(run: Run, graph: GraphInput, paths: Iterable[str], totals: Totals) -> None:
    if faults := totals.told("bad-line"):
        file, _, line, reason = min(faults)
        path = next((path for path in paths if file.endswith(urlsplit(path).path)), None)
        raise graph.fault(path, line.encode("latin-1"), reason)
    where = ", ".join(run.labels.get(path, path) for path in run.graph)
    if faults := totals.told("overflow"):
        raise InputError(
            f"{where}: the weights of the links out of {min(faults)[0]!r} add up to more than a "
            "float holds; scale all weights down"
        )
    if faults := totals.told("both-columns"):
        raise not_bipartite(min(faults)[0])
    if not totals.count(N):
        raise empty_graph(where)


def _refuse_bad_teleports(walks: Walks, totals: Totals) -> None:
    unknown = {name for [name] in totals.told("unknown")}
    for teleport, total in zip(walks.teleports, totals[RESTART]):
        if names := [name for name in teleport.weights if name in unknown]:
            raise unknown_nodes(teleport.origin, names)
        if not total:
            raise teleport.no_match()
