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
from linkmill.records.launching import run_job, side_file
from linkmill.records.links_among import LinksAmong
from linkmill.records.listing import list_ranks
from linkmill.records.loading import graph_figures, has_scout, load_pages
from linkmill.records.send_rank import SendRank
from linkmill.records.share_dead_ends import ShareDeadEnds
from linkmill.records.stopping import Step, Stopping
from linkmill.records.totals import CHANGE, NEWLY_REACHED, RESTART, Totals
from linkmill.run import Run
from linkmill.table import Table
from linkmill.walks import Walks

if TYPE_CHECKING:
    from linkmill.cluster.session import Session
    from linkmill.formats.graphs import GraphInput

RECORD_FORMAT = 1
LARGE_INPUT_BYTES = 16 << 20


@dataclass(frozen=True)
class Ranking:
    """`links_among` runs a job, so call it while the session is open."""

    table: Table
    links_among: Callable[[Sequence[str]], list[tuple[str, str]]]


def rank(session: Session, graph: GraphInput, walks: Walks) -> Ranking:
    run, goal = session.run, session.run.iterating
    stopping = Stopping(goal, has_scout(walks))
    if graph.size > LARGE_INPUT_BYTES and run.running.plan is None:
        run.monitor.note("On a graph this large, --plan stripes needs far fewer jobs")

    with run.monitor.phase("prepare"):
        pages, step, totals = _resume(session) or _begin(session, graph, walks)
    run.monitor.graph_read(graph.describe(), **graph_figures(graph, walks, totals))

    with run.monitor.phase("iterate"):
        while not stopping.is_last(step):
            pages, step = _iterate(session, pages, step.number + 1, totals)
            _commit(session, pages, step, totals)
            run.monitor.iteration(step.number, step.change, stopping.error_bound(step), goal)
    run.monitor.summary.update(
        iterations=step.number,
        converged=stopping.has_converged(step),
        error_bound=stopping.error_bound(step),
    )

    with run.monitor.phase("finish"):
        table = list_ranks(session, pages, walks, totals, stopping.heeds_scout)
    return Ranking(table, partial(_links_among, session, pages))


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


def _iterate(session: Session, pages: str, number: int, graph_totals: Totals) -> tuple[str, Step]:
    goal = session.run.iterating
    damping = ["--damping", repr(float(goal.damping))]

    sent, totals = run_job(session, SendRank, [pages], damping, f"send rank {number}")

    args = [*damping, "--dead-ends", goal.dead_ends, *side_file(session, "--totals", totals)]
    pages, moved = run_job(session, ShareDeadEnds, [sent], args, f"share dead ends {number}")

    # The graph's totals know of no scout, so its change is left out.
    changes = (change / total for change, total in zip(moved[CHANGE], graph_totals[RESTART]))
    return pages, Step(number, max(changes), spreading=moved.count(NEWLY_REACHED) > 0)


def _begin(session: Session, graph: GraphInput, walks: Walks) -> tuple[str, Step, Totals]:
    pages, totals = load_pages(session, graph, walks)
    _commit(session, pages, Step(), totals)
    return pages, Step(), totals


def _commit(session: Session, pages: str, step: Step, totals: Totals) -> None:
    state = {"record_format": RECORD_FORMAT, "step": step, "totals": totals.encode().decode()}
    session.work.commit(step.number, state, {"pages": pages})


def _resume(session: Session) -> tuple[str, Step, Totals] | None:
    run, saved = session.run, session.work.latest()
    if saved is None:
        return None
    if saved.state["record_format"] > RECORD_FORMAT:
        raise InputError(
            f"the work dir {session.work.path} holds records of a newer format; "
            "upgrade linkmill or choose another --work-dir"
        )
    session.work.refuse_going_back(saved.iteration, run.iterating.iterations)
    run.monitor.summary["resumed_from"] = saved.iteration
    run.monitor.note(f"Resuming after iteration {saved.iteration}")
    totals = Totals.decode(saved.state["totals"].encode().splitlines())
    return saved.folders["pages"], Step(*saved.state["step"]), totals


def _links_among(session: Session, pages: str, names: Sequence[str]) -> list[tuple[str, str]]:
    args = side_file(session, "--names", list(names))
    _, found = run_job(session, LinksAmong, [pages], args, "links among")
    return sorted((source, target) for source, target in found.told("link"))
