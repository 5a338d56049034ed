"""--start: an earlier result, whose nodes and scale may differ, as the first ranks of a walk."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Union

import numpy as np

from linkmill.algorithms.pagerank.walk import Walk
from linkmill.errors import InputError
from linkmill.stripes.multiply import columns
from linkmill.stripes.scores import numbered_scores
from linkmill.stripes.vectors import BLOCK_BYTES, Vector, spans

Start = Union[str, Mapping[str, float]]


def start_ranks(walk: Walk, start: Start, within: Vector | None) -> Callable[[slice], np.ndarray]:
    """Ranks that sum to 1, by stretch of nodes: the earlier score, or 1/N for a new node.

    They are 0 wherever `within` is. If that leaves none, they are spread over the rest.
    """
    graph, run = walk.engine.graph, walk.engine.run
    stretches = list(spans(graph.nodes, BLOCK_BYTES // 8))
    vector = walk.new_vector()
    for span in stretches:
        vector[span] = 1 / graph.nodes
    unknown = 0
    for nodes, scores in numbered_scores(run, graph, start):
        unknown += int((nodes < 0).sum())
        for span in stretches:
            here, block = slice(*np.searchsorted(nodes, [span.start, span.stop])), vector[span]
            block.reshape(-1)[nodes[here] - span.start] = scores[here]
            vector[span] = block
    if unknown:
        run.monitor.note(f"--start: left out {unknown:,} nodes that are not in the graph")
    largest = max(vector[span].max() for span in stretches)
    if not largest:
        raise InputError("--start: every score in the graph is zero; leave out --start")

    def allowed(span: slice) -> np.ndarray | bool:
        return within is None or columns(within, span.start, span.stop) > 0

    def kept(span: slice) -> np.ndarray:
        return columns(vector, span.start, span.stop) / largest * allowed(span)

    ranks = kept if any(kept(span).any() for span in stretches) else allowed
    total = math.fsum(np.sum(ranks(span)) for span in stretches)
    return lambda span: np.divide(ranks(span), total)
