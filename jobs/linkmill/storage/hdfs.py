"""HDFS, through the `hadoop` command. Each call starts a JVM, so one call does all it can.

Only the exit status and the command's own messages count: many clusters also print warnings.
"""

from __future__ import annotations

import io
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import IO, Any, BinaryIO

from linkmill.errors import InputError, LinkmillError, StorageError
from linkmill.storage.atomic import disk_errors
from linkmill.storage.backend import Backend, Entry

_LISTING = re.compile(
    r"^(?P<kind>[d-])\S{9}.*? (?P<size>\d+) (?P<time>\d{4}-\d\d-\d\d \d\d:\d\d) (?P<path>.*)$",
    re.MULTILINE,
)
_PATHS_PER_CALL = 500
_CALLS_AT_ONCE = 4


class _MissingError(InputError):
    pass


def find_hadoop() -> list[str]:
    """The `hadoop` command, from where mrjob would take it."""
    homes = filter(None, map(os.environ.get, ("HADOOP_PREFIX", "HADOOP_HOME", "HADOOP_INSTALL")))
    folders = [*(os.path.join(home, "bin") for home in homes), *os.get_exec_path()]
    return [shutil.which("hadoop", path=os.pathsep.join(folders)) or "hadoop"]


def start_hadoop(command: Sequence[str], **streams: Any) -> subprocess.Popen[bytes]:
    # Java takes the encoding of file names, and the zone of the times it lists, from these.
    environment = {**os.environ, "LC_ALL": "C.UTF-8", "TZ": "UTC"}
    try:
        return subprocess.Popen(command, env=environment, **streams)
    except OSError as error:
        raise InputError(
            f"Cannot run {command[0]}: {error.strerror}. Put Hadoop's bin folder on PATH, "
            "or set HADOOP_HOME or --hadoop-bin"
        ) from error


def literal(path: str) -> str:
    """Escape a path, since Hadoop reads every one as a glob."""
    return re.sub(r"[\\*?\[\]{}]", r"\\\g<0>", path)


class HdfsBackend(Backend):
    def __init__(self, hadoop_bin: Sequence[str] | None = None) -> None:
        self._command = [*(hadoop_bin or find_hadoop()), "fs"]

    def files(self, path: str) -> list[Entry]:
        found = self._list("-R", literal(path))
        if not found and literal(path) != path:
            found = self._list("-R", path)
        return [entry for kind, entry in found if kind == "-"]

    def exists(self, path: str) -> bool:
        """An empty folder counts."""
        return any(self._list("-d", form) for form in dict.fromkeys((literal(path), path)))

    def children(self, folder: str) -> list[Entry]:
        return [entry for _, entry in self._list(literal(folder)) if entry.path != folder]

    def open(self, path: str) -> BinaryIO:
        stream = io.BufferedReader(_Output([*self._command, "-cat", literal(path)]), 1 << 16)
        stream.peek()  # so that a missing file fails here, not at the first read
        return stream

    def heads(self, paths: Sequence[str], size: int) -> list[bytes]:
        """`hadoop fs -head` takes a single file, so there is a call for each, several at once."""
        one_by_one = super().heads
        with ThreadPoolExecutor(_CALLS_AT_ONCE) as pool:
            return list(pool.map(lambda path: one_by_one([path], size)[0], paths))

    def read_each(self, files: Sequence[Entry]) -> Iterator[bytes]:
        for batch in _batches(files):
            command = [*self._command, "-cat", *(literal(file.path) for file in batch)]
            with io.BufferedReader(_Output(command)) as stream:
                for file in batch:
                    data = stream.read(file.size)
                    if len(data) < file.size or (file is batch[-1] and stream.read(1)):
                        raise StorageError(f"{file.path}, or a file before it, changed size")
                    yield data

    def versions(self, files: Sequence[Entry]) -> list[str]:
        """A listing gives times only to the minute."""
        times = []
        for batch in _batches(files):
            output = self._run("-stat", "modified %Y", *(literal(file.path) for file in batch))
            times += re.findall(r"^modified (\d+)$", output, re.MULTILINE)
        return [f"{file.path} {time}" for file, time in zip(files, times)]

    def write(self, path: str, data: bytes) -> None:
        self._put("-", path, data)

    def upload(self, local: str, path: str) -> None:
        source = Path(local).absolute()
        if not source.is_dir():
            self._put(source.as_uri(), path)
            return
        # Given the folder itself, Hadoop would nest it in one that is already there.
        self._run("-mkdir", "-p", literal(path))
        for batch in _batches(sorted(source.iterdir())):
            self._run("-put", "-f", *(child.as_uri() for child in batch), literal(path))

    def download(self, path: str, local: str) -> None:
        target = Path(local).absolute()
        with disk_errors("write", local):
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
                copy = Path(folder, "copy")
                self._run("-get", literal(path), copy.as_uri())
                if copy.is_dir() and target.is_dir():
                    shutil.copytree(copy, target, copy_function=os.replace, dirs_exist_ok=True)
                else:
                    copy.replace(target)

    def remove(self, paths: Sequence[str]) -> None:
        for batch in _batches(paths):
            self._run("-rm", "-R", "-f", "-skipTrash", *map(literal, batch))

    def _put(self, source: str, path: str, data: bytes = b"") -> None:
        """Hadoop writes under another name and renames. It makes no folder, but most exist."""
        try:
            self._run("-put", "-f", source, literal(path), data=data)
        except _MissingError:
            self._run("-mkdir", "-p", literal(os.path.dirname(path)))
            self._run("-put", "-f", source, literal(path), data=data)

    def _list(self, *args: str) -> list[tuple[str, Entry]]:
        try:
            output = self._run("-ls", *args)
        except _MissingError:
            return []
        return [
            (line["kind"], Entry(line["path"], int(line["size"]), _seconds(line["time"])))
            for line in _LISTING.finditer(output)
            if not line["path"].endswith("._COPYING_")
        ]

    def _run(self, *args: str, data: bytes = b"") -> str:
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with start_hadoop([*self._command, *args], **pipes) as process:
            try:
                output, messages = process.communicate(data)
            finally:
                process.kill()
        if process.returncode:
            raise _failure(messages)
        return output.decode(errors="replace")


class _Output(io.RawIOBase):
    """What a command prints. If it fails, the reader gets an error and never a short file."""

    def __init__(self, command: Sequence[str]) -> None:
        self._process: Any = None
        self._messages: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": self._messages}
        self._process = start_hadoop(command, bufsize=0, **streams)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._process.stdout.readinto(buffer)
        if not count and self._process.wait():
            self._messages.seek(0)
            raise _failure(self._messages.read())
        return count

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()
        self._messages.close()
        super().close()


def _failure(messages: bytes) -> LinkmillError:
    text = messages.decode(errors="replace").strip()
    own = re.findall(r"^-?(?:ls|cat|put|get|rm|mkdir|stat): (.*)", text, re.MULTILINE)
    cause = own[0] if own else text.rpartition("\n")[2] or "the hadoop command failed"
    if re.search("No such file or directory|Illegal file pattern", cause):
        return _MissingError(f"HDFS: {cause}")
    if re.search("Permission denied|Is a directory|not a directory|Illegal", cause):
        return InputError(f"HDFS: {cause}")
    if "Connection refused" in cause:
        return StorageError(f"HDFS does not answer; is the cluster up? {cause.partition(';')[0]}")
    return StorageError(f"HDFS failed: {cause}")


def _seconds(time: str) -> float:
    return datetime.fromisoformat(f"{time}+00:00").timestamp()


def _batches(items: Sequence[Any]) -> Iterator[Sequence[Any]]:
    return (items[at : at + _PATHS_PER_CALL] for at in range(0, len(items), _PATHS_PER_CALL))
