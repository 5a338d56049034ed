"""Prepares a graph in bounded memory: parse, number the nodes, sort the links, cut stripes."""

from linkmill.stripes.build.preparing import prepare_graph, recut

__all__ = ["prepare_graph", "recut"]
