"""Rank and cluster large graphs, on this machine or as MapReduce jobs."""

__version__ = "0.1.0"
