"""How far the ranks can be from the exact ones, and when to stop. docs/records.md has the proof."""

from __future__ import annotations

from typing import NamedTuple

from linkmill.options import Iterating
from linkmill.walks import error_bound

# The most that rounding adds to the error in one iteration.
ROUNDING = 64 * 2.0**-53


class Step(NamedTuple):
    """What an iteration did. Number 0 stands for the starting ranks, where nothing is measured."""

    number: int = 0
    change: float = 0.0  # in L1, of the walk that moved most
    spreading: bool = True  # whether the last walk reached a page for the first time


class Stopping:
    def __init__(self, goal: Iterating, has_scout: bool) -> None:
        self._goal = goal
        # --iterations asks for plain steps, and at damping 1 the start decides the answer.
        self.heeds_scout = has_scout and goal.iterations is None and goal.damping < 1

    def error_bound(self, step: Step) -> float | None:
        d = self._goal.damping
        bound = error_bound(step.change, d, ROUNDING) if step.number else None
        if bound is not None and self.heeds_scout and step.spreading:
            return bound + d ** (step.number + 1)  # the most rank that lies beyond the scout
        return bound

    def has_converged(self, step: Step) -> bool:
        bound = self.error_bound(step)
        return step.number > 0 and (step.change if bound is None else bound) <= self._goal.tol

    def is_last(self, step: Step) -> bool:
        goal = self._goal
        if goal.iterations is not None:
            return step.number >= goal.iterations
        return self.has_converged(step) or step.number >= goal.max_iterations or self._stalled(step)

    def _stalled(self, step: Step) -> bool:
        """Whether rounding is all that is left, and that alone is more than --tol."""
        bound, floor = self.error_bound(step), error_bound(0.0, self._goal.damping, ROUNDING)
        if bound is None or floor is None:
            return False
        return self._goal.tol < floor and bound <= 2 * floor
