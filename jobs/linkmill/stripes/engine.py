"""The interface that every algorithm is written against: a kernel, the stripes, a broadcast state.

A kernel is a module-level function, so that a task can import it by name. It reads its arguments
and writes only to its output, so it may run twice, anywhere, in any order.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from linkmill.run import Run
    from linkmill.stripes.graph import PreparedGraph

# NumPy arrays and JSON scalars, by name.
State = Mapping[str, Any]
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class Stripe:
    """The links into nodes `first` to `stop - 1`.

    Node `first + i` is linked from `sources[offsets[i]:offsets[i + 1]]`, in rising order.
    An undirected graph holds each edge both ways, and a self-loop once.
    """

    first: int
    stop: int
    offsets: np.ndarray  # int64, from 0 in what an engine gives
    sources: np.ndarray  # uint32
    weights: np.ndarray | None  # float64, beside the sources
    # Set by an engine that can show where the stripe's rows of a named output will end up.
    place: Callable[[str, np.ndarray], np.ndarray] | None = None

    def rows_like(self, name: str, like: np.ndarray) -> np.ndarray:
        """An unfilled array for the output `name`, which the engine may not need to copy."""
        return self.place(name, like) if self.place else np.empty_like(like)


@dataclass(frozen=True)
class Output:
    """`rows` hold one row for each node of the stripe, and are stacked into whole vectors.
    `sums` have the same shape for every stripe, and are added up."""

    rows: Arrays = field(default_factory=dict)
    sums: Arrays = field(default_factory=dict)


StripeKernel = Callable[[Stripe, State], Output]
BatchKernel = Callable[[np.ndarray, State], Arrays]


class Engine(Protocol):
    run: Run
    graph: PreparedGraph
    # True where a round is a MapReduce job, so that it pays to do more in each.
    costly_rounds: bool

    def round(self, kernel: StripeKernel, state: State) -> Arrays:
        """Run the kernel on every stripe, and return its stacked rows and its sums by name."""

    def spread(self, kernel: BatchKernel, batches: Sequence[np.ndarray], state: State) -> Arrays:
        """Run the kernel on every batch of node numbers, and add up what it returns."""

    def reserve(self, least: int, most: int = 0, *, spill: bool = False) -> int:
        """Set aside `least` to `most` bytes per node for an algorithm's vectors; say how many.

        If `least` does not fit, the run is refused, unless the algorithm can `spill`. Then the
        answer may be 0: rows, of one number per node, come back on disk, and the state may hold
        such vectors. The one that the kernel reads through the links must be called "vector".
        """

    def undirected(self) -> Engine:
        """An engine on the same nodes with every link going both ways, for as long as this one."""


def add_up(totals: Arrays, sums: Arrays) -> None:
    """Add one kernel's sums to those before it, whose arrays are then the engine's to change."""
    for name, value in sums.items():
        if name in totals:
            totals[name] += value
        else:
            totals[name] = np.array(value)
