"""Tell edge lists from adjacency lists when no header does."""

from __future__ import annotations

import re
from collections.abc import Sequence

from linkmill.errors import InputError
from linkmill.formats.fields import is_numeric
from linkmill.formats.heads import Head, Row

_LIST_START = re.compile(r"\(?[\[{]|\((?:['\"]|\))")


def holds_lists(head: Head, rows: Sequence[Row]) -> bool:
    """Whether each node is followed by one field that lists its neighbours."""
    seconds = [row[1] for row in rows if len(row) > 1]
    if head.delimiter == ":":
        return True
    if seconds and all(map(_LIST_START.match, seconds)):
        return not all(_LIST_START.match(row[0]) for row in rows)
    sources = {row[0] for row in rows}
    if head.delimiter != "\t" or len(sources) < len(rows) or any(len(row) > 2 for row in rows):
        return False
    several = [cell for cell in seconds if re.search("[, ]", cell)]
    pieces = [piece for cell in several for piece in re.split("[, ]+", cell)]
    if not pieces or not sources.isdisjoint(several):
        return False
    return all(map(str.isdigit, [*sources, *pieces])) or _share(pieces, sources) > 0.5


def find_kind(rows: Sequence[Row], delimiter: str, weighted: bool) -> str:
    """ "edges" or "adjacency", by what the fields past the second look like."""
    _refuse_cut_names(rows)
    widths = {len(row) for row in rows}
    extras = [field for row in rows for field in row[2:] if field]
    if not extras or all(row[2:3] and row[2].startswith("{") for row in rows):
        return "edges"
    names = {name for row in rows for name in row[:2]}
    numbered = all(map(str.isdigit, names))
    if all(map(is_numeric, extras)) and (widths == {3} or (weighted and max(widths) == 3)):
        return "edges"
    if numbered and not all(map(str.isdigit, extras)):
        return "edges"
    if not any(map(is_numeric, names)) and all(map(is_numeric, extras)) and len(widths - {1}) == 1:
        return "edges"
    one_line_each = len({row[0] for row in rows}) == len(rows)
    ragged = len(widths) > 1
    if one_line_each and (1 in widths or _all_columns_hold_names(rows, names, ragged)):
        return "adjacency"
    if delimiter == " " and ragged and not numbered and not all(map(is_numeric, extras)):
        raise InputError(
            "the lines differ in their number of fields; put quotes around names with spaces, or "
            "give --format edges to ignore extra fields or --format adjacency to read them as neighbours"
        )
    like_names = _share(extras, names) > 0.5 and (not numbered or (ragged and max(widths) > 3))
    if like_names or (one_line_each and ragged and numbered):
        raise InputError(
            "the fields past the second may be neighbours or extra columns; give --format "
            "adjacency or --format edges, or pick two columns with --source and --target"
        )
    return "edges"


def third_column(
    rows: Sequence[Row], ends: tuple[int, int], weight: int | None, settled: bool
) -> list[str]:
    """Say what becomes of the columns that hold no end of an edge."""
    width = max(map(len, rows), default=0)
    unused = [index for index in range(width) if index not in (*ends, weight)]
    said = [] if weight is None else [f"weights from column {weight + 1}"]
    thirds = [row[2] for row in rows if len(row) > 2]
    if weight is None and 2 in unused and all(map(is_numeric, thirds)):
        unused.remove(2)
        may_be_nodes = not settled and all(map(str.isdigit, thirds))
        other_way = " (--format adjacency reads it as a neighbour)" if may_be_nodes else ""
        said.append(f"weight column 3 ignored without --weighted{other_way}")
    if unused:
        count = f"column {unused[0] + 1}" if len(unused) == 1 else f"{len(unused)} other columns"
        said.append(f"{count} ignored")
    return said


def _all_columns_hold_names(rows: Sequence[Row], names: set[str], ragged: bool) -> bool:
    """Whether nodes turn up past the second field; in a table of one width, in every column."""
    if ragged:
        return any(field in names for row in rows for field in row[2:])
    return all(not names.isdisjoint(column) for column in list(zip(*rows))[2:])


def _refuse_cut_names(rows: Sequence[Row]) -> None:
    if rows and all(row[0].startswith("(") and ")" not in row[0] for row in rows):
        raise InputError("names such as (0, 1) hold the delimiter; write the file with tabs")
    if rows and all(row[1:2] in (["->"], ["--"], ["=>"]) for row in rows):
        raise InputError("the second column is an arrow; give --source 1 --target 3")


def _share(fields: Sequence[str], names: set[str]) -> float:
    return sum(field in names for field in fields) / len(fields)
