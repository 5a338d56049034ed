"""In-degree and out-degree: the number of links, or the sum of their weights."""

from __future__ import annotations

import numpy as np

from linkmill.stripes.engine import Engine, Output, State, Stripe
from linkmill.stripes.ranking import ranked_table
from linkmill.table import Table


def degree(engine: Engine) -> Table:
    """Columns: node, in_degree, out_degree; by falling in-degree."""
    graph = engine.graph
    in_memory = engine.reserve(3 * 8, spill=True)
    out_weight = graph.out_weight[:] if in_memory else graph.out_weight
    degrees = engine.round(count_links, {"out_weight": out_weight})
    columns = {name: degrees[name] for name in ("in_degree", "out_degree")}
    return ranked_table(engine.run, graph, columns, by="in_degree")


def count_links(stripe: Stripe, state: State) -> Output:
    counts = np.diff(stripe.offsets)
    out_weight = state["out_weight"][stripe.first : stripe.stop]
    if stripe.weights is None:
        return Output(rows={"in_degree": counts, "out_degree": out_weight.astype(np.int64)})
    in_weight, linked = np.zeros(len(counts)), counts > 0
    in_weight[linked] = np.add.reduceat(stripe.weights, stripe.offsets[:-1][linked])
    return Output(rows={"in_degree": in_weight, "out_degree": out_weight})
