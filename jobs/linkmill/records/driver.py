"""The loop that chains the jobs: prepare, two jobs for each iteration, finish.

The driver holds scalars only. Pages stay in folders of the work dir, where each finished
iteration is a checkpoint.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from linkmill.errors import InputError
from linkmill.options import Iterating
from linkmill.records.launching import run_job, side_file
from linkmill.records.links_among import LinksAmong
from linkmill.records.listing import list_ranks
from linkmill.records.loading import graph_figures, load_pages
from linkmill.records.send_rank import SendRank
from linkmill.records.share_dead_ends import ShareDeadEnds
from linkmill.records.totals import CHANGE, RESTART, Totals
from linkmill.run import Run
from linkmill.table import Table
from linkmill.walks import Walks, error_bound

if TYPE_CHECKING:
    from linkmill.cluster.session import Session
    from linkmill.formats.graphs import GraphInput

RECORD_FORMAT = 1
LARGE_INPUT_BYTES = 16 << 20
# The most that rounding adds to the error in one iteration. docs/records.md has the proof.
ROUNDING = 64 * 2.0**-53


@dataclass(frozen=True)
class Ranking:
    """`links_among` runs a job, so call it while the session is open."""

    table: Table
    links_among: Callable[[Sequence[str]], list[tuple[str, str]]]


@dataclass(frozen=True)
class Iterate:
    """The folder of pages after some iterations, and how far the last one moved any walk."""

    iteration: int
    pages: str
    change: float | None = None


def rank(session: Session, graph: GraphInput, walks: Walks) -> Ranking:
    run, goal = session.run, session.run.iterating
    if graph.size > LARGE_INPUT_BYTES and run.running.plan is None:
        run.monitor.note("On a graph this large, --plan stripes needs far fewer jobs")

    with run.monitor.phase("prepare"):
        current, totals = _resume(session) or _begin(session, graph, walks)
    run.monitor.graph_read(graph.describe(), **graph_figures(graph, walks, totals))

    with run.monitor.phase("iterate"):
        while not _is_last(current, goal):
            pages, change = _iterate(session, current)
            current = Iterate(current.iteration + 1, pages, change)
            _commit(session, current, totals)
            run.monitor.iteration(current.iteration, change, _bound(current, goal), goal)
    run.monitor.summary.update(
        iterations=current.iteration,
        converged=_has_converged(current, goal),
        error_bound=_bound(current, goal),
    )

    with run.monitor.phase("finish"):
        table = list_ranks(session, current.pages, walks, totals)
    return Ranking(table, partial(_links_among, session, current.pages))


def planned_jobs(run: Run, walks: Walks) -> list[str]:
    goal = run.iterating
    if goal.iterations is None:
        times = f"until --tol {goal.tol:g} is met, at most {goal.max_iterations} times"
    else:
        times = "once" if goal.iterations == 1 else f"{goal.iterations} times"
    loop = [
        f"send rank: job 1 of an iteration, {times}",
        f"share dead ends: job 2 of an iteration, map only, {times}",
    ]
    return [
        "prepare: one record for each page",
        *(["warm start: scale the earlier scores, map only"] if walks.start is not None else []),
        *(loop if goal.iterations != 0 else []),
        "finish: scale the ranks and list them, best first",
    ]


def _iterate(session: Session, last: Iterate) -> tuple[str, float]:
    goal, number = session.run.iterating, last.iteration + 1
    damping = ["--damping", repr(float(goal.damping))]

    sent, totals = run_job(session, SendRank, [last.pages], damping, f"send rank {number}")

    args = [*damping, "--dead-ends", goal.dead_ends, *side_file(session, "--totals", totals)]
    pages, moved = run_job(session, ShareDeadEnds, [sent], args, f"share dead ends {number}")

    return pages, max(change / total for change, total in zip(moved[CHANGE], totals[RESTART]))


def _bound(current: Iterate, goal: Iterating) -> float | None:
    return None if current.change is None else error_bound(current.change, goal.damping, ROUNDING)


def _has_converged(current: Iterate, goal: Iterating) -> bool:
    distance = _bound(current, goal) if goal.damping < 1 else current.change
    return distance is not None and distance <= goal.tol


def _is_last(current: Iterate, goal: Iterating) -> bool:
    if goal.iterations is not None:
        return current.iteration >= goal.iterations
    if _has_converged(current, goal) or current.iteration >= goal.max_iterations:
        return True
    # A tolerance below the rounding error cannot be proven, so stop once only rounding is left.
    unprovable = goal.tol < (error_bound(0.0, goal.damping, ROUNDING) or 0.0)
    return unprovable and current.change is not None and current.change <= ROUNDING


def _begin(session: Session, graph: GraphInput, walks: Walks) -> tuple[Iterate, Totals]:
    pages, totals = load_pages(session, graph, walks)
    first = Iterate(0, pages)
    _commit(session, first, totals)
    return first, totals


def _commit(session: Session, current: Iterate, totals: Totals) -> None:
    state = {
        "record_format": RECORD_FORMAT,
        "change": current.change,
        "totals": totals.encode().decode(),
    }
    session.work.commit(current.iteration, state, {"pages": current.pages})


def _resume(session: Session) -> tuple[Iterate, Totals] | None:
    run, saved = session.run, session.work.latest()
    if saved is None:
        return None
    if saved.state["record_format"] > RECORD_FORMAT:
        raise InputError(
            f"the work dir {session.work.path} holds records of a newer format; "
            "upgrade linkmill or choose another --work-dir"
        )
    wanted = run.iterating.iterations
    if wanted is not None and saved.iteration > wanted:
        raise InputError(
            f"the work dir {session.work.path} is already at iteration {saved.iteration}, past "
            f"--iterations {wanted}; ask for more, or choose another --work-dir"
        )
    run.monitor.summary["resumed_from"] = saved.iteration
    run.monitor.note(f"Resuming after iteration {saved.iteration}")
    totals = Totals.decode(saved.state["totals"].encode().splitlines())
    return Iterate(saved.iteration, saved.folders["pages"], saved.state["change"]), totals


def _links_among(session: Session, pages: str, names: Sequence[str]) -> list[tuple[str, str]]:
    args = side_file(session, "--names", list(names))
    _, found = run_job(session, LinksAmong, [pages], args, "links among")
    return sorted((source, target) for source, target in found.told("link"))
