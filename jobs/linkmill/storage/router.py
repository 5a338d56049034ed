"""Sends each path to the back end of its scheme."""

from __future__ import annotations

import builtins
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, BinaryIO

from linkmill.errors import InputError
from linkmill.storage.backend import Backend, Entry
from linkmill.storage.local import LocalBackend
from linkmill.storage.paths import S3_SCHEMES, PathLike, local_path, scheme_of


class Storage:
    """Takes local paths and file://, hdfs:// and s3:// URIs. `Backend` describes the operations.

    `hadoop_bin` is the command that reaches HDFS, and `s3_client` makes the boto3 client when
    the first S3 path is met.
    """

    def __init__(
        self,
        hadoop_bin: Sequence[str] | None = None,
        s3_client: Callable[[], Any] | None = None,
    ) -> None:
        self._hadoop_bin = hadoop_bin
        self._s3_client = s3_client
        self._local = LocalBackend()

    def list(self, path: PathLike) -> builtins.list[Entry]:
        """The file, the files under the folder, or those that the glob matches, sorted."""
        return sorted(self._backend(path).files(local_path(path)))

    def children(self, folder: PathLike) -> builtins.list[Entry]:
        return sorted(self._backend(folder).children(local_path(folder)))

    def exists(self, path: PathLike) -> bool:
        return self._backend(path).exists(local_path(path))

    def open(self, path: PathLike) -> BinaryIO:
        return self._backend(path).open(local_path(path))

    def read(self, path: PathLike) -> bytes:
        with self.open(path) as stream:
            return stream.read()

    def read_each(self, files: Iterable[Entry]) -> Iterator[bytes]:
        for backend, group in groupby(files, lambda file: self._backend(file.path)):
            yield from backend.read_each(list(group))

    def heads(self, paths: Iterable[PathLike], size: int) -> builtins.list[bytes]:
        return [
            head
            for backend, group in groupby(paths, self._backend)
            for head in backend.heads([local_path(path) for path in group], size)
        ]

    def versions(self, files: Iterable[Entry]) -> builtins.list[str]:
        return [
            version
            for backend, group in groupby(files, lambda file: self._backend(file.path))
            for version in backend.versions(list(group))
        ]

    def write(self, path: PathLike, data: bytes) -> None:
        self._backend(path).write(local_path(path), data)

    def upload(self, local: PathLike, path: PathLike) -> None:
        self._backend(path).upload(os.fspath(local), local_path(path))

    def download(self, path: PathLike, local: PathLike) -> None:
        self._backend(path).download(local_path(path), os.fspath(local))

    def remove(self, *paths: PathLike) -> None:
        for backend, group in groupby(paths, self._backend):
            backend.remove([local_path(path) for path in group])

    def _backend(self, path: PathLike) -> Backend:
        scheme = scheme_of(path)
        if scheme == "file":
            return self._local
        if scheme == "hdfs":
            return self._hdfs
        if scheme in S3_SCHEMES:
            return self._s3
        raise InputError(f"{path}: cannot reach {scheme}://; use a local path, hdfs:// or s3://")

    @cached_property
    def _hdfs(self) -> Backend:
        from linkmill.storage.hdfs import HdfsBackend

        return HdfsBackend(self._hadoop_bin)

    @cached_property
    def _s3(self) -> Backend:
        from linkmill.storage.s3 import S3Backend

        return S3Backend(self._s3_client)
