"""--start: an earlier result, whose nodes and scale may differ, as the first ranks of a walk."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Union

import numpy as np

from linkmill.algorithms.pagerank.walk import Walk
from linkmill.errors import InputError
from linkmill.stripes.multiply import columns
from linkmill.stripes.scores import numbered_scores
from linkmill.stripes.vectors import BLOCK_BYTES, Vector, spans

Start = Union[str, Mapping[str, float]]

_UNSET = -1.0


def earlier_scores(walk: Walk, start: Start) -> Vector:
    """Each node's earlier score, the largest if it has several, or 1/N if it is new."""
    graph, run = walk.engine.graph, walk.engine.run
    vector = walk.new_vector()
    for span in _stretches(vector):
        vector[span] = _UNSET
    listed = unknown = 0
    for nodes, scores in numbered_scores(run, graph, start):
        listed, unknown = listed + len(nodes), unknown + int((nodes < 0).sum())
        for span in _stretches(vector):
            here, block = slice(*np.searchsorted(nodes, [span.start, span.stop])), vector[span]
            np.maximum.at(block.reshape(-1), nodes[here] - span.start, scores[here])
            vector[span] = block
    if not listed:
        raise InputError("--start holds no scores; give an earlier result, or leave out --start")
    if unknown:
        run.monitor.note(f"--start: left out {unknown:,} nodes that are not in the graph")
    for span in _stretches(vector):
        block = vector[span]
        vector[span] = np.where(block == _UNSET, 1 / graph.nodes, block)
    if not any(vector[span].any() for span in _stretches(vector)):
        raise InputError("--start: every score in the graph is zero; leave out --start")
    return vector


def as_ranks(scores: Vector, within: Vector | None) -> Callable[[slice], np.ndarray]:
    """The scores, scaled to sum to 1, by stretch of nodes.

    They are 0 wherever `within` is. If that leaves none, they are spread over the rest.
    """
    stretches = list(_stretches(scores))
    largest = max(scores[span].max() for span in stretches)

    def allowed(span: slice) -> np.ndarray | bool:
        return within is None or columns(within, span.start, span.stop) > 0

    def kept(span: slice) -> np.ndarray:
        return columns(scores, span.start, span.stop) / largest * allowed(span)

    ranks = kept if any(kept(span).any() for span in stretches) else allowed
    total = math.fsum(np.sum(ranks(span)) for span in stretches)
    return lambda span: np.divide(ranks(span), total)


def _stretches(vector: Vector) -> Iterator[slice]:
    return spans(len(vector), BLOCK_BYTES // 8)
