"""The base of every Linkmill job. Import mrjob's names from here, so they load on any Python."""

from __future__ import annotations

import json
import os
import shutil
import sys
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import unquote

from linkmill.cluster.compat import TASK_SWITCHES, mrjob_imports

with mrjob_imports():
    from mrjob.job import MRJob
    from mrjob.options import _add_step_args
    from mrjob.protocol import BytesValueProtocol, JSONProtocol, TextValueProtocol
    from mrjob.step import MRStep

if TYPE_CHECKING:
    from linkmill.storage import Storage

__all__ = [
    "FROM_SESSION",
    "STORAGE_VARIABLE",
    "BytesValueProtocol",
    "JSONProtocol",
    "LinkmillJob",
    "MRStep",
    "TextValueProtocol",
]

STORAGE_VARIABLE = "LINKMILL_STORAGE"
FROM_SESSION = "--from-session"
_OPTIONS_THAT_MRJOB_READS = (
    *("conf_paths", "help", "jobconf", "libjars", "max_output_files", "output_dir", "runner"),
    *("step_output_dir", "upload_archives", "upload_dirs", "upload_files"),
)


class LinkmillJob(MRJob):
    """An ordinary MRJob whose runners ship the package to its tasks, also when run by hand."""

    def __init__(self, args: Sequence[str] | None = None) -> None:
        self.file_switches: set[str] = set()
        given = sys.argv if args is None else args
        self._by_hand = {FROM_SESSION, *TASK_SWITCHES}.isdisjoint(given)
        self._task_environment: Mapping[str, str] = os.environ
        super().__init__(args)

    def configure_args(self) -> None:
        if self._by_hand:
            super().configure_args()
            return
        # Setting up the runners' 150 switches would take longer than a small job does.
        self.arg_parser.add_argument("args", nargs="*")
        self.arg_parser.add_argument(FROM_SESSION, action="store_true")
        self.arg_parser.set_defaults(**dict.fromkeys(_OPTIONS_THAT_MRJOB_READS))
        _add_step_args(self.arg_parser)

    def add_file_arg(self, *switches: str, **kwargs: Any) -> None:
        """Declare a side file. The runners ship it, since mrjob would cut its path at a `#`."""
        self.file_switches.update(switches)
        self.add_passthru_arg(*switches, **kwargs)

    def task_setting(self, name: str) -> str | None:
        """What Hadoop tells this task, such as `mapreduce.map.input.file`."""
        return self._task_environment.get(name.replace(".", "_"))

    @cached_property
    def storage(self) -> Storage:
        """HDFS and S3 as the driver reaches them, but with this node's credentials."""
        from linkmill.cluster.settings import storage_with

        options = json.loads(unquote(self._task_environment.get(STORAGE_VARIABLE, "{}")))
        if "hadoop_bin" in options and not shutil.which(options["hadoop_bin"][0]):
            del options["hadoop_bin"]
        return storage_with(options)

    def run_task(
        self, lines: Iterable[bytes], out: IO[bytes], log: IO[bytes], environment: Mapping[str, str]
    ) -> None:
        """Run this task in the current process, leaving its streams and environment alone."""
        self._task_environment = environment
        self.sandbox(stdin=lines, stdout=out, stderr=log).execute()

    def _runner_class(self) -> type:
        from linkmill.cluster.runners import runner_class

        return runner_class(self.options.runner or "inline")

    def _runner_kwargs(self) -> dict[str, Any]:
        kwargs = super()._runner_kwargs()
        kwargs.pop("mrjob_cls", None)
        return {**kwargs, "job": self}
