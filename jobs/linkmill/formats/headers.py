"""Judge a first row whose names are not the usual ones: is it a header, or an edge?"""

from __future__ import annotations

import re
from collections.abc import Sequence

from linkmill.formats import columns
from linkmill.formats.fields import is_marked, is_numeric, shown
from linkmill.formats.heads import Head, Row, shape
from linkmill.options import Reading

_HEADER_WORD = re.compile(
    r"(?:\w*[_ ])?(?:id|node|vertex|name|url|page|user|person|friend|follow|parent|child|author"
    r"|sender|recipient|receiver|actor|item|paper|gene|protein|col|column|ego|alter|v|x)"
    r"(?:s|er|ee|ed|ing)?[_ .]?(?:id|name|[ab012])?|\w+_id|[uij]|_c\d",
    re.IGNORECASE,
)


def settle_header(head: Head, reading: Reading, explicit: bool) -> None:
    """Take the first row for a header if it clearly is one, and stop if it may be."""
    if not head.header:
        _guess_header(head, reading, explicit)
    if head.header:
        _allow_for_row_names(head, reading)


def _guess_header(head: Head, reading: Reading, explicit: bool) -> None:
    rows = [(i, row) for i, row in head.numbered if i >= head.skip and not is_marked(head.lines[i])]
    start = next((position for position, (_, row) in enumerate(rows[:12]) if len(row) > 1), None)
    if start is None or start + 1 == len(rows):
        return
    (index, first), body = rows[start], [row for _, row in rows[start + 1 :]]
    if not first[0] and len(first) > 2 and all(first[1:]) and all(row[0] for row in body):
        head.take_header(index)  # pandas and R leave the column of row numbers unnamed
        return
    if any(map(is_numeric, first)) or not {name for row in body for name in row[:2]}.isdisjoint(
        first
    ):
        return
    unlike = [_stands_out(name, [row[i : i + 1] for row in body]) for i, name in enumerate(first)]
    worded = all(_HEADER_WORD.fullmatch(name) for name in first[:2]) and not _shares_stem(
        first, body
    )
    if (any(unlike[2:]) and columns.usual_weight(first[2:]) is not None) or (
        worded and any(unlike)
    ):
        head.take_header(index)
    elif (worded or all(unlike[:2]) or any(unlike[2:])) and not explicit and not reading.source:
        if reading.format == "adjacency":
            return
        raise head.error(
            f"{shown(head.lines[index])} may be a header or an edge; if it is a header, give "
            f"--source {shown(first[0])} --target {shown(first[1])}, and if not, --format edges",
            index,
        )
    elif len(first) > 2 and all(unlike):
        head.take_header(index)


def _stands_out(name: str, cells: Sequence[Row]) -> bool:
    """Whether the name heads a column that holds only numbers, or only URLs."""
    shapes = {shape(cell[0]) for cell in cells[:200] if cell and cell[0]}
    return shapes in ({"number"}, {"URL"}) and shape(name) not in shapes


def _shares_stem(first: Row, body: Sequence[Row]) -> bool:
    """Whether the rows go on as the first began: page1, page2, page3; or u, v, w."""

    def stem(name: str) -> str:
        return re.sub(r"\d+$|(?<![a-z])[a-z]$|[A-Z]$", "", name)

    stems = {stem(name) for name in first[:2]}
    return any(stem(name) in stems for row in body for name in row[:2] if not name.isdigit())


def _allow_for_row_names(head: Head, reading: Reading) -> None:
    """R's write.table starts each row with a name of its own, which the header leaves out."""
    rows, header = head.rows(), head.header or []
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return
    names = [row[0] for row in rows]
    counted = names == [str(number + 1) for number in range(len(rows))]
    quoted = (head.header_line or "").startswith('"') and all(map(str.isdigit, names))
    numbered = (reading.source or "").isdigit()
    if (quoted and len(set(names)) == len(names)) or numbered:
        head.header = ["", *header]
        head.source.remark("row names ignored" if quoted else "header one name short")
    elif counted and len(rows) > 1 and reading.format != "edges":
        raise head.error(
            "every row has one field more than the header, and the first counts 1, 2, 3; "
            "give --source 2 --target 3 if it is a row number, or --format edges if not"
        )
