"""What can go wrong. Each message names the cause and, where there is one, the mend."""

from __future__ import annotations

from typing import Any


class LinkmillError(Exception):
    """The base of every error that Linkmill raises on purpose."""

    exit_status = 1


class InputError(LinkmillError, ValueError):
    """A graph, a side file or an option cannot be used as given."""

    exit_status = 2


class JobError(LinkmillError):
    """A MapReduce job, or the cluster under it, failed."""


class StorageError(LinkmillError):
    """A disk, HDFS or S3 failed or is full."""


class NotConvergedError(LinkmillError):
    """The tolerance was not reached in time. `result` holds the last iterate."""

    exit_status = 3

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


def empty_graph(where: str) -> InputError:
    return InputError(f"{where}: the graph is empty; it needs at least one edge or node")
