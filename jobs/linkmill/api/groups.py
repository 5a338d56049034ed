"""Finding groups of nodes, and scoring them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from linkmill.api.call import Call
from linkmill.api.keywords import Graph, Options
from linkmill.api.node_sets import NodeGroups, node_groups, origin
from linkmill.api.result import Result
from linkmill.options import LAPLACIANS, METHODS, require_choice, require_count

if TYPE_CHECKING:
    from typing import Unpack


def communities(
    graph: Graph,
    *,
    method: str = "spectral",
    k: int | None = None,
    laplacian: str = "normalized",
    **options: Unpack[Options],
) -> Result:
    """Split the nodes into `k` communities, numbered from 0, largest first. Direction is ignored.
    Columns: node, community; "bigclam", whose communities overlap, adds strength.

    `method` is "spectral", "girvan-newman" or "bigclam"; each chooses `k` if it is left out.
    `laplacian="plain"` makes the spectral method use L = D - A.

    >>> triangles = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6), (6, 4)]
    >>> communities(triangles, method="girvan-newman").to_dict()
    {1: 0, 2: 0, 3: 0, 4: 1, 5: 1, 6: 1}
    """
    from linkmill.algorithms.communities.listing import communities as algorithm

    require_choice("--method", method, METHODS)
    require_choice("--laplacian", laplacian, LAPLACIANS)
    require_count("-k", k)
    with Call("communities", graph, options, undirected=True) as call:
        return call.on_stripes(lambda engine: algorithm(engine, method, k, laplacian))


def conductance(graph: Graph, communities: NodeGroups, **options: Unpack[Options]) -> Result:
    """How much of each group's links lead out of it. Direction is ignored.
    Columns: community, size, cut, volume, conductance.

    `communities` is a file of (node, community) rows, such pairs, each community's nodes by its
    name, or a result of `communities`.

    >>> square = [(1, 2), (2, 3), (3, 4), (4, 1)]
    >>> conductance(square, {"top": [1, 2]}).to_dict("conductance")
    {'top': 0.5}
    """
    from linkmill.algorithms.conductance import conductance as algorithm

    with Call("conductance", graph, options, undirected=True) as call:
        groups = node_groups(communities, "community", call)
        source = origin(communities, "communities")
        return call.on_stripes(lambda engine: algorithm(engine, groups, source))
