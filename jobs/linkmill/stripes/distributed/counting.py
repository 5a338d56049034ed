"""The kernels that preparation runs over stripes. Their state is the number of `nodes`."""

from __future__ import annotations

import numpy as np

from linkmill.stripes.engine import Output, State, Stripe


def add_out_weights(stripe: Stripe, state: State) -> Output:
    weights = np.bincount(stripe.sources, stripe.weights, state["nodes"])
    return Output(sums={"out": weights.astype(np.float64, copy=False)})


def count_links(stripe: Stripe, state: State) -> Output:
    out = np.bincount(stripe.sources, minlength=state["nodes"])
    return Output(rows={"in": np.diff(stripe.offsets)}, sums={"out": out})
