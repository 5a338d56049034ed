"""BigCLAM's model, and the strengths F that make a graph most likely under it.

Nodes u and v are linked with probability 1 - exp(-Fu.Fv). The gradient of the log-likelihood is

    the sum over neighbours v of Fv / (1 - exp(-Fu.Fv))   less   the sum over all others of Fv

and the second sum is the cached column sum less Fu. Each round multiplies Fu by the ratio of the
two. That needs no step size, keeps F positive, and stands still where the gradient is zero.
"""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

import numpy as np

from linkmill.algorithms.edges import link_targets
from linkmill.stripes.engine import Engine, Output, State, Stripe
from linkmill.stripes.jit import compiled
from linkmill.stripes.multiply import multiply

FOLDS = 5

_BYTES_PER_STRENGTH = 16
_SMOOTHING_ROUNDS = 8
# Every node starts in every community a little, since a strength of 0 never grows.
_HEAD_START = 0.3
# Weaker strengths become 0 and cost nothing more.
_NEGLIGIBLE = 1e-6
# The fit ends when this many rounds have together gained less than this much for each link.
_PATIENCE = 5
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class Sample:
    """The edges to work on: all, all but one of the seeded folds, or those `held_out` in it."""

    seed: int
    fold: int | None = None
    held_out: bool = False

    def of(self, stripe: Stripe) -> Stripe:
        """The stripe's links in the sample, without self-loops or weights."""
        sources, targets = stripe.sources, link_targets(stripe)
        kept = sources != targets
        if self.fold is not None:
            # Both links of an edge draw the same fold, whichever stripes they are in.
            salt, odd = np.random.default_rng(self.seed).integers(2**64, size=2, dtype=np.uint64)
            draw = np.minimum(sources, targets).astype(np.uint64) << np.uint64(32)
            draw = (draw | np.maximum(sources, targets)) ^ salt
            for _ in range(2):
                draw *= odd | np.uint64(1)
                draw ^= draw >> np.uint64(32)
            kept &= (draw % np.uint64(FOLDS) == self.fold) == self.held_out
        offsets = np.append(0, kept.cumsum())[stripe.offsets]
        return Stripe(stripe.first, stripe.stop, offsets, sources[kept], None)


@dataclass(frozen=True)
class Fit:
    strengths: np.ndarray
    log_likelihood: float
    converged: bool


def fit(engine: Engine, k: int, sample: Sample) -> Fit:
    goal = engine.run.iterating
    engine.reserve(_BYTES_PER_STRENGTH * k)
    strengths = _start(engine, k, sample)
    most = goal.max_iterations if goal.iterations is None else goal.iterations
    history: list[float] = []
    while True:
        likelihood, updated = step(engine, strengths, sample)
        history.append(likelihood)
        gain = likelihood - max(history[:-_PATIENCE], default=-math.inf)
        converged = gain <= _LEAST_GAIN * engine.graph.links
        if len(history) > most or (converged and goal.iterations is None):
            return Fit(strengths, likelihood, converged)
        strengths = updated
        engine.run.monitor.count("iterations")


def step(engine: Engine, strengths: np.ndarray, sample: Sample) -> tuple[float, np.ndarray]:
    """The log-likelihood of the sample under these strengths, and better strengths."""
    totals = strengths.sum(axis=0, dtype=np.float64)
    found = engine.round(update_rows, {"strengths": strengths, "totals": totals, **asdict(sample)})
    # All rows move at once, so a column overshoots: take it back to half way, in logarithms.
    updated = found["strengths"]
    updated *= np.sqrt(totals / np.maximum(updated.sum(axis=0, dtype=np.float64), _NEGLIGIBLE))
    return float(found["likelihood"].sum()) / 2, updated


def update_rows(stripe: Stripe, state: State) -> Output:
    links, strengths = _sampled(stripe, state), state["strengths"]
    updated = np.zeros_like(strengths[stripe.first : stripe.stop])
    likelihood = np.zeros(len(updated))
    _update(
        links.first, links.offsets, links.sources, strengths, state["totals"], updated, likelihood
    )
    return Output(rows={"strengths": updated, "likelihood": likelihood})


@compiled
def _update(
    first: int,
    offsets: np.ndarray,
    sources: np.ndarray,
    strengths: np.ndarray,
    totals: np.ndarray,
    updated: np.ndarray,
    likelihood: np.ndarray,
) -> None:
    nodes, k = strengths.shape
    # Any two nodes may be linked by chance, so that no edge is impossible.
    chance = 1 / nodes
    columns, own, pull = np.empty(k, np.uint32), np.empty(k), np.empty(k)
    for row in range(len(updated)):
        count = 0
        for column in range(k):
            if strengths[first + row, column] > _NEGLIGIBLE:
                columns[count], own[count], pull[count] = column, strengths[first + row, column], 0
                count += 1
        for link in range(offsets[row], offsets[row + 1]):
            theirs = strengths[sources[link]]
            shared = chance
            for i in range(count):
                shared += own[i] * theirs[columns[i]]
            probability = -math.expm1(-shared)
            # Every pair is charged below as a non-edge, so an edge takes that back.
            likelihood[row] += math.log(probability) + shared
            boost = np.float64(1 / probability)
            for i in range(count):
                pull[i] += boost * theirs[columns[i]]
        likelihood[row] -= chance * (nodes - 1)
        for i in range(count):
            others = max(totals[columns[i]] - own[i], _NEGLIGIBLE)
            likelihood[row] -= own[i] * others
            updated[row, columns[i]] = own[i] * pull[i] / others


def _start(engine: Engine, k: int, sample: Sample) -> np.ndarray:
    """Seeded noise, averaged over neighbours until each column is high on a few dense regions."""
    noise = np.random.default_rng(sample.seed).random((engine.graph.nodes, k), np.float32)
    for _ in range(_SMOOTHING_ROUNDS):
        found = engine.round(smooth_rows, {"noise": noise, **asdict(sample)})
        noise, degree = found["noise"], found["degree"]
        links = max(degree.sum(), 1)
        noise -= (noise * degree[:, None]).sum(axis=0) / links
        noise /= np.maximum(noise.std(axis=0), _NEGLIGIBLE)
    strengths = np.square(noise.clip(min=0)) + np.float32(_HEAD_START)
    # Scale each row so that the model expects about the node's degree.
    strengths *= (degree * np.sqrt(k / links) / strengths.sum(axis=1))[:, None]
    return strengths


def smooth_rows(stripe: Stripe, state: State) -> Output:
    links, noise = _sampled(stripe, state), state["noise"]
    degree = np.diff(links.offsets).astype(np.float32)
    mean = multiply(links, noise)
    mean += noise[stripe.first : stripe.stop]
    mean /= degree[:, None] + 1
    return Output(rows={"noise": mean.astype(np.float32), "degree": degree})


def _sampled(stripe: Stripe, state: State) -> Stripe:
    return Sample(state["seed"], state["fold"], state["held_out"]).of(stripe)
