"""The small part of a graph that a report draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from linkmill.algorithms.subgraph import links_among
from linkmill.report.scores import score_column
from linkmill.stripes.engine import Engine
from linkmill.table import Table

LinksAmong = Callable[[Sequence[str]], list[tuple[str, str]]]

_RANKED_NODES = 60
_GROUPED_NODES = 150


@dataclass(frozen=True)
class Sketch:
    """`sizes` holds the drawn nodes, best first. `communities` is empty unless the run found
    some."""

    measure: str
    sizes: dict[str, float]
    links: list[tuple[str, str]]
    communities: dict[str, int | None] = field(default_factory=dict)


def sketch_top_nodes(table: Table, find_links: LinksAmong) -> Sketch | None:
    """The nodes of the best rows, which every topic or query shares alike."""
    measure = score_column(table) or ""
    ends = [name for name in table.columns if name in ("node", "source", "target")]
    if not ends:
        return None
    sizes: dict[str, float] = {}
    for row in _best_rows(table, measure):
        for end in ends:
            sizes.setdefault(row[end], row[measure])
        if len(sizes) >= _RANKED_NODES:
            break
    return Sketch(measure, sizes, find_links(list(sizes))) if sizes else None


def sketch_from_engine(table: Table, engine: Engine) -> Sketch | None:
    if score_column(table) is not None:
        return sketch_top_nodes(table, partial(links_among, engine))
    degrees = engine.graph.out_weight[:]
    busiest = np.argsort(-degrees, kind="stable")[:_GROUPED_NODES]
    names = engine.graph.names.take(busiest).to_pylist()
    sizes = dict(zip(names, degrees[busiest].tolist()))
    memberships = [row for row in table.rows() if row[0] in sizes]
    # Where communities overlap, the strongest membership comes last and wins.
    memberships.sort(key=lambda row: row[-1] or 0)
    communities = {row[0]: row[1] for row in memberships}
    return Sketch("degree", sizes, links_among(engine, names), communities)


def _best_rows(table: Table, measure: str) -> Iterator[dict]:
    if not table.grouped:
        rows = islice(table.rows(), _RANKED_NODES**2)
        return (dict(zip(table.columns, row)) for row in rows)
    leaders = [dict(zip(table.columns, row)) for row in table.head(_RANKED_NODES).rows()]
    return iter(sorted(leaders, key=lambda row: -row[measure]))
