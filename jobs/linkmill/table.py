"""A command's answer, as a stream of Arrow batches, so that it need not fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pyarrow as pa

NODE_COLUMNS = ("node", "source", "target", "query")


@dataclass(frozen=True)
class Table:
    """Rows in their final order. Each call of `batches` starts again from the first.

    Names are strings, and a null is an empty cell. `written` tells that the cluster has already
    left the rows at the run's output.
    """

    columns: tuple[str, ...]
    batches: Callable[[], Iterator[pa.RecordBatch]]
    written: bool = False

    def rows(self) -> Iterator[tuple[Any, ...]]:
        for batch in self.batches():
            yield from zip(*(column.to_pylist() for column in batch.columns))

    @classmethod
    def of(cls, **columns: Sequence[Any]) -> Table:
        """A table from whole columns that are already in order."""
        import pyarrow as pa

        batch = pa.record_batch(columns)
        return cls(tuple(columns), lambda: iter([batch]))
