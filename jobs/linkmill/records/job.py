"""What the jobs of the records plan share."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from linkmill.cluster.job import LinkmillJob
from linkmill.records.protocol import Page, Pairs, RecordProtocol, Value
from linkmill.records.totals import Totals


class RecordJob(LinkmillJob):
    """Reads, shuffles and writes records, and keeps the task's `totals`."""

    INPUT_PROTOCOL: type = RecordProtocol
    INTERNAL_PROTOCOL: type = RecordProtocol
    OUTPUT_PROTOCOL: type = RecordProtocol

    def __init__(self, args: Sequence[str] | None = None) -> None:
        super().__init__(args)
        self.totals = Totals()

    def run_with_totals_first(self, run_task: Callable[[int], None], step_num: int) -> None:
        """Hold a task's output on disk, so that totals known only at its end can lead the part."""
        out = self.stdout
        with TemporaryFile() as held:
            self.sandbox(self.stdin, held, self.stderr)
            run_task(step_num)
            out.write(self.totals.encode())
            held.seek(0)
            shutil.copyfileobj(held, out)
        self.sandbox(self.stdin, out, self.stderr)


class PageJob(RecordJob):
    """Maps over the pages that an earlier job wrote, and passes over that job's totals."""

    def map_pairs(self, pairs: Iterable[tuple[str, Value]], step_num: int = 0) -> Pairs:
        return super().map_pairs((pair for pair in pairs if isinstance(pair[1], Page)), step_num)


def load_json(side_file: str | None, default: Any = None) -> Any:
    return default if side_file is None else json.loads(Path(side_file).read_bytes())
