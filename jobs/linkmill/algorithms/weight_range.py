"""The range of weights that scores can be multiplied and divided by without losing their digits."""

from __future__ import annotations

from linkmill.errors import InputError
from linkmill.stripes.graph import PreparedGraph
from linkmill.stripes.vectors import blocks

_LIGHTEST, _HEAVIEST = 1e-270, 1e270


def require_moderate_weights(graph: PreparedGraph) -> None:
    first = 0
    for sums in blocks(graph.out_weight) if graph.weighted else ():
        extreme = (sums > _HEAVIEST) | ((sums > 0) & (sums < _LIGHTEST))
        if extreme.any():
            place = int(extreme.argmax())
            raise InputError(
                f"the weights of the links out of {graph.names[first + place]!r} add up to "
                f"{sums[place]:g}; scale them to between {_LIGHTEST:g} and {_HEAVIEST:g}"
            )
        first += len(sums)
