"""Adds up each node's out-weights from the sorted links, so that the sums never vary."""

from __future__ import annotations

import numpy as np

from linkmill.errors import InputError
from linkmill.stripes.build.sorting import NO_WEIGHTS
from linkmill.stripes.graph import Links
from linkmill.stripes.jit import compiled
from linkmill.stripes.node_names import NodeNames
from linkmill.stripes.vectors import Vector, spans

_BLOCK_LINKS = 1 << 17


def fill_out_weights(out_weight: Vector, links: Links, room: int) -> None:
    """Take a pass over the links for each `room` bytes of nodes."""
    for nodes in spans(len(out_weight), room // 8):
        sums = np.zeros(nodes.stop - nodes.start)
        for span in spans(len(links.sources), _BLOCK_LINKS):
            weights = NO_WEIGHTS if links.weights is None else links.weights[span]
            with np.errstate(over="ignore"):
                _add(links.sources[span], weights, nodes.start, sums)
        out_weight[nodes] = sums


def refuse_overflow(sums: np.ndarray, names: NodeNames, first: int) -> None:
    if sums.max() == np.inf:
        raise InputError(
            f"the weights of the links from {names[first + int(sums.argmax())]!r} add up to more "
            "than a 64-bit float can hold; scale the weights down"
        )


@compiled
def _add(sources: np.ndarray, weights: np.ndarray, first: int, sums: np.ndarray) -> None:
    for i in range(len(sources)):
        place = np.int64(sources[i]) - first
        if 0 <= place < len(sums):
            sums[place] += weights[i] if len(weights) else 1.0
