"""The second half of an external sort: merges sorted runs of rows, a window at a time."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from linkmill.storage.atomic import disk_errors

KEY = "key"
# A merge holds one batch of each of this many runs, and sorts a copy of them.
FAN_IN = 32

SortedRun = Iterable[pa.RecordBatch]


class SpilledRun:
    """Batches in a temporary file, which may be read any number of times."""

    def __init__(self, folder: Path, batches: SortedRun) -> None:
        self._sizes = []
        with (
            disk_errors("write", f"temporary files in {folder} (TMPDIR chooses the place)"),
            tempfile.NamedTemporaryFile(dir=folder, prefix="run-", delete=False) as file,
        ):
            self._path = Path(file.name)
            for batch in batches:
                self._schema = batch.schema
                self._sizes.append(file.write(batch.serialize()))

    def __iter__(self) -> Iterator[pa.RecordBatch]:
        with disk_errors("read", self._path), self._path.open("rb") as file:
            for size in self._sizes:
                yield pa.ipc.read_record_batch(pa.py_buffer(file.read(size)), self._schema)


def few_runs(folder: Path, runs: Sequence[SortedRun], batch_bytes: int) -> Sequence[SortedRun]:
    """Merge neighbouring runs on disk until one more merge can take them all."""
    while len(runs) > FAN_IN:
        groups = [runs[first : first + FAN_IN] for first in range(0, len(runs), FAN_IN)]
        runs = [SpilledRun(folder, recut(merge(group), batch_bytes)) for group in groups]
    return runs


def recut(batches: SortedRun, batch_bytes: int) -> Iterator[pa.RecordBatch]:
    """Halve batches until they are small enough."""
    for batch in batches:
        if batch.nbytes <= batch_bytes or len(batch) == 1:
            yield batch
        else:
            yield from recut((batch[: len(batch) // 2], batch[len(batch) // 2 :]), batch_bytes)


def merge(runs: Sequence[SortedRun]) -> Iterator[pa.RecordBatch]:
    """All rows by rising KEY. Of equal keys, those of an earlier run come first."""
    streams = [filter(len, run) for run in runs]
    heads = {i: batch for i, stream in enumerate(streams) if (batch := next(stream, None))}
    while heads:
        # No row still unread can come before the end of the head that ends first.
        limit = min((head[KEY][-1].as_py(), i) for i, head in heads.items())
        ready = []
        for i, head in list(heads.items()):
            count = _rows_up_to(head[KEY], i, limit)
            if count:
                ready.append(head[:count])
            if rest := head[count:] or next(streams[i], None):
                heads[i] = rest
            else:
                del heads[i]
        yield ready[0] if len(ready) == 1 else _sorted(ready)


def _rows_up_to(keys: pa.Array, run: int, limit: tuple[object, int]) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if (keys[middle].as_py(), run) <= limit else (low, middle)
    return low


def _sorted(batches: list[pa.RecordBatch]) -> pa.RecordBatch:
    (rows,) = pa.Table.from_batches(batches).combine_chunks().to_batches()
    return rows.take(pc.sort_indices(rows[KEY]))
