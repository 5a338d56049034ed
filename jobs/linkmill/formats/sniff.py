"""Decide the format of line files from their heads. docs/formats.md states the rules."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from linkmill.errors import InputError
from linkmill.formats import DELIMITED, columns, delimiters
from linkmill.formats.fields import MARKS, has_decimal_commas, is_comment, is_marked, shown
from linkmill.formats.headers import settle_header
from linkmill.formats.heads import Head, Row, read_table_head
from linkmill.formats.layouts import find_kind, holds_lists, third_column
from linkmill.formats.lines import LineFormat
from linkmill.formats.parts import Part
from linkmill.formats.sources import Source
from linkmill.options import Reading

_KIND_NAMES = {"edges": "edge list", "adjacency": "adjacency list", "lists": "adjacency list"}


def sniff(sources: Sequence[Source], reading: Reading, origin: str | None = None) -> list[Part]:
    """Files with one delimiter and header are judged together, as the parts of one table.

    `origin` names the format that they were converted from, if any.
    """
    heads = [_read_head(source, reading) for source in sources]
    heads = [head for head in heads if head.numbered or head.header]
    shown_delimiter = next((head.delimiter for head in heads if head.delimiter), "\t")
    tables: dict[tuple[str, tuple[str, ...]], list[Head]] = {}
    for head in heads:
        head.delimiter = head.delimiter or shown_delimiter
        settle_header(head, reading, explicit=_says_edges(reading))
        tables.setdefault((head.delimiter, tuple(head.header or ())), []).append(head)
    parts = [part for table in tables.values() for part in _parts(table, reading, origin)]
    _check_headerless(parts, reading)
    return parts


def _read_head(source: Source, reading: Reading) -> Head:
    def is_header(row: Row) -> bool:
        if reading.format == "adjacency" and len(row) > 2:
            return False
        return columns.is_edge_header(row, reading) or columns.is_adjacency_header(row)

    def find_delimiter(lines: Sequence[str]) -> str:
        return delimiters.find_delimiter(lines) or ""

    delimiter = "\t" if source.converted else DELIMITED.get(reading.format or "")
    return read_table_head(source, is_header, find_delimiter, delimiter)


def _says_edges(reading: Reading) -> bool:
    return reading.format == "edges"


def _parts(heads: list[Head], reading: Reading, origin: str | None) -> list[Part]:
    first = heads[0]
    rows = [row for head in heads for row in head.rows()]
    marked_rows = [row for head in heads for row in head.rows(marked=True)]
    try:
        form, said = _format(first, rows or marked_rows, reading)
    except InputError as error:
        raise first.error(str(error)) from None
    form = replace(form, marked=_marked_rule(first, form, rows, marked_rows))
    if form.marked == "name" and marked_rows:
        said.append("names may start with # or %")
    if first.header_line and not _header_may_be_edge(first, form, rows, reading):
        form = replace(form, header=first.header_line)
    title = f"{origin or delimiters.NAMES.get(form.delimiter, form.delimiter) + '-separated'} {_KIND_NAMES[form.kind]}"
    return [
        Part(head.source, form, [title, *said], _preamble(head, form), header=head.header)
        for head in heads
    ]


def _format(head: Head, rows: list[Row], reading: Reading) -> tuple[LineFormat, list[str]]:
    weighted = columns.is_weighted(reading)
    picks_columns = reading.source or reading.target or reading.weight or reading.where
    if not picks_columns and reading.format != "edges" and holds_lists(head, rows):
        has_weights = any("{" in line for line in head.lines[head.skip :])
        said = ["weights ignored without --weighted"] if has_weights and not weighted else []
        return LineFormat("lists", head.delimiter, weight=1 if weighted else None), said
    if reading.format == "adjacency" or columns.is_adjacency_header(head.header or []):
        kind = "adjacency"
    elif head.header or picks_columns or reading.format == "edges":
        kind = "edges"
    else:
        kind = find_kind(rows, head.delimiter, weighted)
    if kind == "edges":
        return _edge_format(head, rows, reading)
    if weighted or picks_columns:
        raise InputError(
            "an adjacency list has no weights or columns; leave out those options, "
            "or give --format edges"
        )
    return LineFormat(kind, head.delimiter), []


def _edge_format(head: Head, rows: list[Row], reading: Reading) -> tuple[LineFormat, list[str]]:
    header = head.header
    width = max(map(len, rows), default=2)
    has_dicts = not header and bool(rows) and all(row[2:3] and row[2][:1] == "{" for row in rows)
    if has_dicts:
        key = reading.weight or "weight" if columns.is_weighted(reading) else None
        form = LineFormat("edges", head.delimiter, weight=2 if key else None, weight_key=key)
        return form, [f"weights from {key}" if key else "attributes ignored without --weighted"]
    if header:
        source, target, weight = columns.find_columns(header, reading)
        said = columns.describe(header, source, target, weight, reading)
    else:
        source, target, weight = _numbered_columns(reading, width)
        said = [f"no header, column {source + 1} -> {target + 1}"]
        said += [f"where {name}={value}" for name, value in reading.where.items()]
        said += third_column(rows, (source, target), weight, settled=reading.format is not None)
    widest = len(header) if header else max(width, source + 1, target + 1, (weight or 0) + 1)
    if reading.format == "edges" or _has_ragged_notes(head, rows, widest, weight):
        said += [f"fields past column {widest} ignored"] if width > widest else []
        widest = 0
    weights = [] if weight is None else [row[weight] for row in rows if weight < len(row)]
    form = LineFormat(
        "edges",
        head.delimiter,
        source,
        target,
        weight,
        widest or None,
        columns.filters(header, reading),
        decimal_comma=has_decimal_commas(weights, head.delimiter),
        guarded=(head.header_line or "").startswith("source,target"),
    )
    return form, said


def _numbered_columns(reading: Reading, width: int) -> tuple[int, int, int | None]:
    def given(option: str, value: str | None) -> int | None:
        index = None if value is None else columns.column(None, option, value)
        if index is not None and index >= width:
            raise InputError(f"{option} {value}: the rows have only {width} columns")
        return index

    chosen = [
        given("--source", reading.source),
        given("--target", reading.target),
        given("--weight", reading.weight),
    ]
    free = (index for index in range(6) if index not in chosen)
    source, target, weight = (next(free) if index is None else index for index in chosen)
    if len({source, target, weight}) < 3:
        raise InputError("--source, --target and --weight must be different columns")
    if not columns.is_weighted(reading):
        return source, target, None
    if weight >= width:
        raise InputError(f"there is no column {weight + 1} of weights; leave out --weighted")
    return source, target, weight


def _has_ragged_notes(head: Head, rows: list[Row], widest: int, weight: int | None) -> bool:
    """Whether rows trail off in extra fields that cannot be pieces of a name or of a weight."""
    if not head.header:
        return len({len(row) for row in rows if len(row) > 1}) > 1
    if head.delimiter == " " or (head.delimiter == "," and weight is not None):
        return False
    wide = [head.lines[i] for i, row in head.numbered if i >= head.skip and len(row) > widest]
    return bool(wide) and not any(0 < line.count(", ") < line.count(",") for line in wide)


def _marked_rule(head: Head, form: LineFormat, rows: list[Row], marked_rows: list[Row]) -> str:
    """Whether a row that starts like #this is a comment or holds a name."""
    ends = slice(None) if form.kind == "adjacency" else slice(2)
    if form.kind == "edges" and 0 not in (form.source, form.target):
        return "unsure"
    if any(name.startswith(MARKS) for row in rows + marked_rows for name in row[ends][1:]):
        return "name"
    if rows and all(name.isdigit() for row in rows for name in row[ends][:1]):
        # Among numbers, "#7 8" is a link that was commented out, and "#see below" a remark.
        first_row = next((i for i, _ in head.numbered if not is_marked(head.lines[i])), 0)
        later = [row for i, row in head.numbered if i > first_row and is_marked(head.lines[i])]
        if form.delimiter == " " or all(re.fullmatch(r"[#%]\d+", row[0]) for row in later):
            return "comment"
    return "name" if head.header_line else "unsure"


def _header_may_be_edge(head: Head, form: LineFormat, rows: list[Row], reading: Reading) -> bool:
    """Whether a later line that repeats a header of two columns is data."""
    if len(head.header or ()) != 2 or form.kind != "edges":
        return False
    names = {name for row in rows if row != head.header for name in row}
    return reading.format == "edges" or not names.isdisjoint(head.header or ())


def _preamble(head: Head, form: LineFormat) -> list[str]:
    """Where spaces separate the fields, an opening "#two words" is a comment all the same."""
    skip = head.skip
    if not skip and form.marked == "unsure":
        opening = next((i for i, _ in head.numbered if not is_marked(head.lines[i])), 0)
        sure = [i + 1 for i in range(opening) if is_comment(head.lines[i])]
        skip = opening if form.delimiter == " " else max(sure, default=0)
        if doubtful := [i for i, _ in head.numbered if i < skip]:
            head.source.remark(f"{shown(head.lines[doubtful[0]])} taken for a comment")
    return head.lines[:skip]


def _check_headerless(parts: list[Part], reading: Reading) -> None:
    """A file cut by `split` has its header only in the first piece."""
    bare = next((part for part in parts if not part.header), None)
    for part in parts:
        moved = part.header and (part.format.source, part.format.target) != (0, 1)
        if bare and moved and not (reading.source and reading.target):
            raise bare.source.error(
                f"it has no header, while that of {part.label} puts the source and target in other "
                "columns; add a header, or give --source and --target as numbers"
            )
