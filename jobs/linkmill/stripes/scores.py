"""Scores by name, from an earlier result, as scores by node number."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa

from linkmill.run import Run
from linkmill.stripes import budget
from linkmill.stripes.arrow import strings_of
from linkmill.stripes.graph import PreparedGraph

# Looking names up takes several times their size.
_LOOKUP_OVERHEAD = 12


def numbered_scores(
    run: Run, graph: PreparedGraph, scores: str | Mapping[str, float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of rising node numbers, -1 for a name that the graph lacks, with their scores."""
    for names, values in _batches(run, scores):
        nodes = graph.names.find(names)
        order = np.argsort(nodes)
        yield nodes[order], values[order]


def _batches(run: Run, scores: str | Mapping[str, float]) -> Iterator[tuple[pa.Array, np.ndarray]]:
    """As large as memory allows, since each batch costs a pass over the graph's names."""
    if not isinstance(scores, str):
        yield strings_of(list(scores)), np.array(list(scores.values()), np.float64)
        return
    from linkmill.formats.side_files import read_scores

    room = budget.free_memory(run) // _LOOKUP_OVERHEAD
    names, values = [], []
    for batch_names, batch_values in read_scores(scores, run):
        names.append(strings_of(batch_names))
        values.append(np.array(batch_values, np.float64))
        if sum(batch.nbytes for batch in names) >= room:
            yield pa.concat_arrays(names), np.concatenate(values)
            names, values = [], []
    if names:
        yield pa.concat_arrays(names), np.concatenate(values)
