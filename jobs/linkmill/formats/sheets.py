"""Excel workbooks and JSON Lines, rewritten as tab-separated text with one line for each row."""

from __future__ import annotations

import json
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from linkmill.errors import InputError
from linkmill.formats import columns
from linkmill.formats.fields import BadLine, fold, is_comment, shown
from linkmill.formats.heads import HeaderTest
from linkmill.formats.parts import Part
from linkmill.formats.rows import quote
from linkmill.formats.sniff import sniff
from linkmill.formats.sources import Source, scratch_file
from linkmill.formats.text import read_lines
from linkmill.run import Run

_ROWS_TO_FIND_HEADER = 12


def read_xlsx(source: Source, run: Run) -> list[Part]:
    text = sheet_as_text(source, run, lambda row: columns.is_edge_header(row, run.reading))
    return sniff([text], run.reading, "Excel")


def read_json_lines(source: Source, run: Run) -> list[Part]:
    return sniff([json_lines_as_text(source, run)], run.reading, "JSON Lines")


def sheet_as_text(source: Source, run: Run, is_header: HeaderTest) -> Source:
    """The one sheet that has a fitting header, or else the only one that holds anything."""
    import openpyxl

    with open(source.seekable_path(run), "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        try:
            if not any(name.startswith("xl/") for name in zipfile.ZipFile(file).namelist()):
                raise source.error("this is a zip archive but no Excel workbook; unpack it")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return _as_text(source, run, _cells(_choose_sheet(book.worksheets, source, is_header)))
        except (InputError, MemoryError):
            raise
        except Exception as error:  # openpyxl has no family of errors for a damaged file
            if getattr(error, "errno", None):
                raise
            raise source.error(f"the workbook is damaged ({error}); save it again") from None


def json_lines_as_text(source: Source, run: Run) -> Source:
    """The keys of the first object are the header."""
    return _as_text(replace(source, first_line=0), run, _json_rows(source))


def _choose_sheet(sheets: Sequence[Any], source: Source, is_header: HeaderTest) -> Any:
    tops = {
        sheet: list(islice(filter(any, _rows(sheet)), _ROWS_TO_FIND_HEADER)) for sheet in sheets
    }
    used = [sheet for sheet in sheets if tops[sheet]] or sheets[:1]
    fitting = [sheet for sheet in used if any(map(is_header, tops[sheet]))] or used
    if len(fitting) > 1:
        titles = columns.listed([sheet.title for sheet in fitting])
        raise source.error(f"the data may be on any of the sheets {titles}; save one by itself")
    if len(used) > 1:
        source.remark(f"sheets other than {shown(fitting[0].title)} ignored")
    return fitting[0]


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers declare too few rows
    return (list(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True))


def _cells(sheet: Any) -> Iterator[list[str]]:
    """A sheet's rows, without the margin of empty columns that a table often has on its left."""
    top = [row for row in islice(_rows(sheet), 1000) if any(row)]
    margin = min((next(i for i, cell in enumerate(row) if cell) for row in top), default=0)
    for row in _rows(sheet):
        first = row[margin : margin + 1]
        is_remark = first and is_comment(first[0]) and not any(row[margin + 1 :])
        yield [] if is_remark else row if any(row[:margin]) else row[margin:]


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, str):
        from openpyxl.utils.escape import unescape

        return unescape(value.strip(" "))
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _json_rows(source: Source) -> Iterator[Sequence[str]]:
    keys: list[str] | None = None
    blank_lines = 0
    for number, line in read_lines(source):
        if not line.strip():
            blank_lines += 1
            continue
        try:
            row = _json_row(line)
        except BadLine as bad:
            raise source.error(bad, number) from None
        if keys is None:
            keys = list(row) if isinstance(row, dict) else []
            yield keys
        if isinstance(row, dict) != bool(keys):
            raise source.error("objects and arrays are mixed; write every line alike", number)
        yield from [()] * blank_lines
        blank_lines = 0
        yield [_json_text(value) for value in (map(row.get, keys) if keys else row)]


def _json_row(line: str) -> Any:
    try:
        row = json.loads(line, parse_int=str, parse_float=str, parse_constant=str)
        if "\\u" in line:
            json.dumps(row, ensure_ascii=False).encode()  # refuses half a surrogate pair
    except (ValueError, RecursionError):
        row = None
    if not row or not isinstance(row, (dict, list)):
        raise BadLine(f"expected one JSON object on each line, not {shown(line)}")
    return row


def _json_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value)


def _as_text(source: Source, run: Run, rows: Iterable[Sequence[str]]) -> Source:
    with scratch_file(run) as file:
        for row in rows:
            line = "\t".join(quote(cell) if cell else "" for cell in row)
            file.write(fold(line).encode() + b"\n")
    return source.converted_to(file.name)
