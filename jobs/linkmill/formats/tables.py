"""A side file in any format, as a header and rows of text."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from linkmill.formats.delimiters import find_delimiter
from linkmill.formats.detect import detect_format
from linkmill.formats.fields import (
    BLANKS,
    BadLine,
    filled,
    is_comment,
    is_marked,
    is_numeric,
    splitter,
)
from linkmill.formats.heads import Head, HeaderTest, Row, read_table_head
from linkmill.formats.rows import DELIMITERS, parse_row
from linkmill.formats.sources import Source, find_sources
from linkmill.formats.text import read_head, read_lines
from linkmill.run import Run
from linkmill.walks import COLUMNS

# The headers of our own results, whose names are exact: never trimmed, never comments.
_OWN_HEADERS = (
    *COLUMNS.values(),
    ("node", "authority", "hub"),
    ("node", "in_degree", "out_degree"),
    ("node", "closeness", "harmonic"),
    ("node", "betweenness"),
    ("node", "community"),
    ("node", "community", "strength"),
)
_FOUND_BY_NAME = re.compile(r"(^|/)part-[^/]*$")


@dataclass
class SideTable:
    """`rows` come with their line numbers. In an `exact` table even "" is a name."""

    source: Source
    header: Row | None
    sample: list[Row]
    rows: Iterator[tuple[int, Row]]
    delimiter: str = "\t"
    exact: bool = False


def read_tables(
    path: str, run: Run, is_header: HeaderTest, splits: Callable[[Row], bool]
) -> Iterator[SideTable]:
    """One table for each file. `splits` tells a row of fields from a name cut in pieces."""
    own = None
    for source in find_sources([path], run):
        if not source.size:
            continue
        source.fallback_encoding = run.reading.encoding
        table = read_table(source, run, is_header, splits, own)
        # Of the parts of one result, perhaps only the first has the header.
        own = table if table.exact else None
        yield table
        for remark in source.remarks:
            run.monitor.note(f"{source.label}: {remark}")


def read_table(
    source: Source,
    run: Run,
    is_header: HeaderTest,
    splits: Callable[[Row], bool],
    earlier_part: SideTable | None = None,
) -> SideTable:
    found = detect_format(source)
    if found == "parquet":
        from linkmill.formats.parquet import read_rows

        header, rows = read_rows(source, run)
        return SideTable(source, header, [], rows, exact=True)
    if found in ("xlsx", "jsonl"):
        from linkmill.formats.sheets import json_lines_as_text, sheet_as_text

        is_sheet = found == "xlsx"
        source = (
            sheet_as_text(source, run, is_header) if is_sheet else json_lines_as_text(source, run)
        )
    if own := _own_result(source, earlier_part):
        return own
    head = read_table_head(
        source,
        is_header,
        lambda lines: _delimiter(lines, splits),
        "\t" if found in ("xlsx", "jsonl") else None,
    )
    return SideTable(source, head.header, head.rows(), _rows(head), head.delimiter)


def _own_result(source: Source, earlier_part: SideTable | None) -> SideTable | None:
    first = "".join(read_head(source)[:1])
    for kind, delimiter in DELIMITERS.items():
        if tuple(first.split(delimiter)) in _OWN_HEADERS:
            rows = _exact_rows(source, kind, skip=1)
            return SideTable(source, first.split(delimiter), [], rows, delimiter, exact=True)
    if earlier_part and _FOUND_BY_NAME.search(source.path):
        kind = "csv" if earlier_part.delimiter == "," else "tsv"
        rows = _exact_rows(source, kind, skip=0)
        return SideTable(source, earlier_part.header, [], rows, DELIMITERS[kind], exact=True)
    return None


def _exact_rows(source: Source, kind: str, skip: int) -> Iterator[tuple[int, Row]]:
    for number, line in read_lines(
        source,
        DELIMITERS[kind],
    ):
        try:
            row = parse_row(line, kind)
        except BadLine as bad:
            raise source.error(bad, number) from None
        blank = not line.strip(BLANKS + ",") and len(row) != 2 or not any(row)
        if number >= source.first_line + skip and not blank and (row[1:] or not is_marked(line)):
            yield number, row


def _delimiter(lines: Sequence[str], splits: Callable[[Row], bool]) -> str:
    """ "" if each line is one name, as in a list of places or of "Surname, Name"."""
    delimiter = find_delimiter(lines) or ""
    if delimiter in ("\t", ""):
        return delimiter
    rows = Head(None, delimiter, list(lines)).rows()  # type: ignore[arg-type]
    several = [row for row in rows if len(row) > 1]
    return delimiter if several and all(map(splits, several[1:] or several)) else ""


def _rows(head: Head) -> Iterator[tuple[int, Row]]:
    sample, split = head.rows(), splitter(head.delimiter)
    numbered = bool(sample) and all(is_numeric(row[0]) for row in sample)
    widths = {len(row) for row in sample}
    for number, line in read_lines(head.source, head.delimiter):
        if number < head.source.first_line + head.skip or is_comment(line):
            continue
        try:
            row = filled(split(line))
        except BadLine as bad:
            raise head.source.error(bad, number) from None
        if is_marked(line):
            if numbered or " " in row[0] or (widths and len(row) not in widths):
                continue
            head.source.remark("a line that starts like #this is a name; a comment needs a space")
        if row:
            yield number, row
