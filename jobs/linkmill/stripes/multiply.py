"""A stripe times a vector, or times several side by side: the loop under every link analysis."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from linkmill.stripes.engine import Output, State, Stripe
from linkmill.stripes.jit import compiled, inlined
from linkmill.stripes.vectors import Vector, spans

_LEAST_WINDOW = 1 << 12


def multiply_kernel(stripe: Stripe, state: State) -> Output:
    """A round of this gives the "product" of the links and the state's "vector"."""
    return Output(rows={"product": multiply(stripe, state["vector"])})


def multiply(stripe: Stripe, vector: Vector, *, exact: bool = False) -> np.ndarray:
    """For each node of the stripe, the weighted sum of the vector's rows over its in-links.

    An `exact` sum is compensated, so that it is rounded once however many links it adds.
    """
    totals = _zeros(stripe, vector)
    errors = np.zeros_like(totals) if exact else None
    cursors, ends = stripe.offsets[:-1].copy(), stripe.offsets[1:]
    for first, window in _windows(stripe, vector, 0, len(vector), 1):
        _gather(cursors, ends, 1, stripe.sources, stripe.weights, window, first, totals, errors)
    if errors is not None:
        totals += errors
    return totals if isinstance(vector, np.ndarray) and vector.ndim > 1 else totals.ravel()


def multiply_outside(stripe: Stripe, vector: Vector) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same sums in columns, but only over links from other stripes; then where each node's
    remaining links start and stop. Sources rise, so those lie in the middle of its row."""
    totals = _zeros(stripe, vector)
    starts, ends = stripe.offsets[:-1].copy(), stripe.offsets[1:].copy()
    links = stripe.sources, stripe.weights
    for first, window in _windows(stripe, vector, 0, stripe.first, 1):
        _gather(starts, ends, 1, *links, window, first, totals, None)
    for first, window in _windows(stripe, vector, stripe.stop, len(vector), -1):
        _gather(ends, starts, -1, *links, window, first, totals, None)
    return totals, starts, ends


def multiply_transposed(stripe: Stripe, values: np.ndarray, nodes: int) -> np.ndarray:
    """For every node, the weighted sum of `values` over its out-links into the stripe."""
    totals = np.zeros(nodes)
    _scatter(stripe.offsets, stripe.sources, stripe.weights, values, totals)
    return totals


def columns(vector: Vector, first: int, stop: int) -> np.ndarray:
    """Some rows of a vector or of several, in memory and with two dimensions."""
    rows = vector[first:stop]
    return rows if rows.ndim > 1 else rows.reshape(-1, 1)


def _zeros(stripe: Stripe, vector: Vector) -> np.ndarray:
    return np.zeros((stripe.stop - stripe.first, columns(vector, 0, 0).shape[1]))


def _windows(
    stripe: Stripe, vector: Vector, first: int, stop: int, step: int
) -> Iterator[tuple[int, np.ndarray]]:
    """Rows `first` to `stop - 1`: at once from memory, or from disk about a stripe at a time."""
    in_memory = isinstance(vector, np.ndarray)
    size = len(vector) if in_memory else max(stripe.stop - stripe.first, _LEAST_WINDOW)
    for span in list(spans(stop - first, size))[::step]:
        yield first + span.start, columns(vector, first + span.start, first + span.stop)


@compiled
def _gather(
    cursors: np.ndarray,
    ends: np.ndarray,
    step: int,
    sources: np.ndarray,
    weights: np.ndarray | None,
    window: np.ndarray,
    first: int,
    totals: np.ndarray,
    errors: np.ndarray | None,
) -> None:
    """Move each row's cursor towards its end, adding up links while they come from the window.

    Unsigned indexes spare the checks for negative ones, and one column is summed in a register.
    """
    size, width = window.shape
    behind = 1 if step < 0 else 0
    flat = window.reshape(-1)
    for row in range(len(cursors)):
        cursor, end = cursors[row], ends[row]
        total = error = 0.0
        if width == 1:
            total = totals[row, 0]
            error = 0.0 if errors is None else errors[row, 0]
        while cursor != end:
            link = np.uint64(cursor - behind)
            source = np.int64(sources[link]) - first
            if not 0 <= source < size:
                break
            weight = 1.0 if weights is None else weights[link]
            if width == 1:
                term = weight * flat[np.uint64(source)]
                if errors is not None:
                    error += _rounded_off(total, term)
                total += term
            else:
                for column in range(width):
                    term = weight * window[np.uint64(source), column]
                    if errors is not None:
                        errors[row, column] += _rounded_off(totals[row, column], term)
                    totals[row, column] += term
            cursor += step
        cursors[row] = cursor
        if width == 1:
            totals[row, 0] = total
            if errors is not None:
                errors[row, 0] = error


@inlined
def _rounded_off(a: float, b: float) -> float:
    """Exactly what a + b loses to rounding (Knuth's two-sum)."""
    total = a + b
    from_b = total - a
    return (a - (total - from_b)) + (b - from_b)


@compiled
def _scatter(
    offsets: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray | None,
    values: np.ndarray,
    totals: np.ndarray,
) -> None:
    for row in range(len(values)):
        value = values[row]
        for link in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            totals[sources[link]] += value if weights is None else weights[link] * value
