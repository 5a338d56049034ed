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

from linkmill.cluster.compat import mrjob_imports

with mrjob_imports():
    from mrjob.job import MRJob
    from mrjob.options import _add_step_args
    from mrjob.step import MRStep

if TYPE_CHECKING:
    from linkmill.storage import Storage

__all__ = ["STORAGE_VARIABLE", "LinkmillJob", "MRStep"]

STORAGE_VARIABLE = "LINKMILL_STORAGE"
_TASK_SWITCHES = {"--mapper", "--combiner", "--reducer"}


class LinkmillJob(MRJob):
    """An ordinary MRJob whose runners ship the package to its tasks, also when run by hand."""

    def __init__(self, args: Sequence[str] | None = None) -> None:
        self.file_switches: set[str] = set()
        self._in_task = not _TASK_SWITCHES.isdisjoint(sys.argv if args is None else args)
        self._task_environment: Mapping[str, str] = os.environ
        super().__init__(args)

    def configure_args(self) -> None:
        if self._in_task:
            # Setting up the runners' 150 switches would take longer than a small task does.
            self.arg_parser.add_argument("args", nargs="*")
            self.arg_parser.set_defaults(help=False)
            _add_step_args(self.arg_parser)
        else:
            super().configure_args()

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
