"""What a round of PageRank does to one stripe: a power step, or Gauss-Seidel sweeps.

The broadcast vector holds shares: a node's rank divided by its out-weight, which is what it sends
along a link of weight 1. A dead end's share is its rank. Each teleport vector has its own column.
"""

from __future__ import annotations

import numpy as np

from linkmill.stripes.engine import Arrays, Output, State, Stripe
from linkmill.stripes.jit import compiled
from linkmill.stripes.multiply import columns, multiply, multiply_outside

# Totals are added up this many rows at a time and then pairwise, which bounds their rounding.
TALLY_ROWS = 32


def power_step(stripe: Stripe, state: State) -> Output:
    """rank = damping * (the shares on the in-links) + what teleports bring."""
    old, out_weight = _own_rows(stripe, state)
    ranks = multiply(stripe, state["vector"], exact=True).reshape(old.shape)
    ranks *= state["damping"] * state["scale"]
    add_teleports(ranks, stripe.first, state)
    shares = ranks / divisors(out_weight)
    sums = tally(shares, old * state["scale"], out_weight)
    return Output(rows={"ranks": ranks, "shares": shares}, sums=sums)


def gauss_seidel(stripe: Stripe, state: State) -> Output:
    """Hold fixed what comes from other stripes, and solve for this one by a few sweeps."""
    old, out_weight = _own_rows(stripe, state)
    fixed, starts, ends = multiply_outside(stripe, state["vector"])
    fixed *= state["damping"]
    add_teleports(fixed, stripe.first, state)
    shares = old.copy()
    links = starts, ends, stripe.sources, stripe.weights, stripe.first
    for _ in range(state["sweeps"]):
        _sweep(*links, out_weight, state["damping"], fixed, shares)
    return Output(rows={"shares": shares}, sums=tally(shares, old, out_weight))


def add_teleports(ranks: np.ndarray, first: int, state: State) -> None:
    """Give every node the mass "to_each", and spread "to_sets" over the teleport sets."""
    ranks += state["to_each"]
    here = slice(*np.searchsorted(state["set_nodes"], [first, first + len(ranks)]))
    column = state["set_columns"][here]
    ranks[state["set_nodes"][here] - first, column] += (
        state["to_sets"][column] * state["set_chances"][here]
    )


def divisors(out_weight: np.ndarray) -> np.ndarray:
    """The column that turns ranks into shares."""
    return (out_weight + (out_weight == 0))[:, np.newaxis]


def tally(shares: np.ndarray, old: np.ndarray, out_weight: np.ndarray) -> Arrays:
    """For each column: the sum of all ranks, that of the dead ends', the L1 change from the old
    shares, and the number of nodes with any rank."""
    parts = np.empty((4, shares.shape[1], -(-len(shares) // TALLY_ROWS)))
    _tally(shares, old, out_weight, parts)
    return dict(zip(("mass", "dead_mass", "change", "reached"), parts.sum(axis=2)))


def _own_rows(stripe: Stripe, state: State) -> tuple[np.ndarray, np.ndarray]:
    old = columns(state["vector"], stripe.first, stripe.stop)
    return old, state["out_weight"][stripe.first : stripe.stop]


@compiled
def _sweep(
    starts: np.ndarray,
    ends: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray | None,
    first: int,
    out_weight: np.ndarray,
    damping: float,
    fixed: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Update the shares in place, so that each node sees the new shares of those before it.

    A self-loop moves to the other side of the node's equation, which solves it outright.
    """
    rows, width = shares.shape
    flat, totals = shares.reshape(-1), np.zeros(width)
    for row in range(rows):
        total = loop = 0.0
        if width == 1:
            flat[row] = 0.0
        else:
            for column in range(width):
                shares[row, column] = totals[column] = 0.0
        for link in range(np.uint64(starts[row]), np.uint64(ends[row])):
            source = np.int64(sources[link]) - first
            weight = 1.0 if weights is None else weights[link]
            loop = weight if source == row else loop
            if width == 1:
                total += weight * flat[np.uint64(source)]
            else:
                for column in range(width):
                    totals[column] += weight * shares[np.uint64(source), column]
        per_rank = 1 / ((out_weight[row] if out_weight[row] else 1.0) - damping * loop)
        if width == 1:
            flat[row] = max(fixed[row, 0] + damping * total, 0.0) * per_rank
        else:
            for column in range(width):
                rank = fixed[row, column] + damping * totals[column]
                shares[row, column] = max(rank, 0.0) * per_rank


@compiled
def _tally(shares: np.ndarray, old: np.ndarray, out_weight: np.ndarray, parts: np.ndarray) -> None:
    rows, width = shares.shape
    for part in range(parts.shape[2]):
        first, stop = np.uint64(part * TALLY_ROWS), np.uint64(min((part + 1) * TALLY_ROWS, rows))
        for column in range(width):
            mass = dead_mass = change = 0.0
            reached = 0
            for row in range(first, stop):
                share, dead = shares[row, column], 1.0 * (out_weight[row] == 0)
                mass += share * (out_weight[row] + dead)
                dead_mass += share * dead
                change += abs(share - old[row, column]) * (out_weight[row] + dead)
                reached += share > 0
            parts[0, column, part], parts[1, column, part] = mass, dead_mass
            parts[2, column, part], parts[3, column, part] = change, reached
