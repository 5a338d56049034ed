"""Recognise the objects of other libraries without importing those libraries."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

from linkmill.api.result import Result


def is_a(value: object, module: str, *class_names: str) -> bool:
    """A library that the caller has not imported cannot have made the value."""
    return module in sys.modules and isinstance(
        value, tuple(getattr(sys.modules[module], name) for name in class_names)
    )


def is_table(value: object) -> bool:
    return is_a(value, "pandas", "DataFrame") or is_a(value, "pyarrow", "Table", "RecordBatch")


def rows_of(value: Any) -> Iterator[tuple[Any, ...]] | None:
    """The rows of a result or of a table, or None for anything else."""
    if isinstance(value, Result):
        return value.rows()
    if is_a(value, "pandas", "DataFrame"):
        return value.itertuples(index=False, name=None)
    return zip(*(column.to_pylist() for column in value.columns)) if is_table(value) else None
