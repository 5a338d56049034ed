"""Files that go with a graph: lists of nodes, teleport sets, groups and earlier results."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice

from linkmill.errors import InputError
from linkmill.formats import columns
from linkmill.formats.fields import (
    BadLine,
    check_names,
    has_decimal_commas,
    is_numeric,
    parse_weight,
    shown,
)
from linkmill.formats.heads import Row
from linkmill.formats.tables import SideTable, read_tables
from linkmill.run import Run

_GROUP_NAMES = ("topic", "community", "group", "type", "cluster", "category", "class", "query")
_SCORE_NAMES = ("pagerank", "rank", "trust", "similarity", "strength", "probability")
_BATCH_ROWS = 2**16


def read_nodes(path: str, run: Run) -> Iterator[str]:
    """The names in a file of nodes. Other columns are ignored."""
    for table in read_tables(path, run, _is_header, lambda row: row[0].isdigit()):
        node = _node_column(table)
        _refuse_unknown_header(table)
        for number, row in table.rows:
            yield _name(table, number, row, node)


def read_weights(path: str, run: Run) -> dict[str, float]:
    """A node on each line, with a weight or else 1. Weights of a repeated node add up."""
    weights: dict[str, float] = {}
    for name, weight in _weighted_nodes(path, run, need_weights=False):
        weights[name] = weights.get(name, 1.0) if weight is None else weights.get(name, 0) + weight
    return weights


def read_scores(path: str, run: Run) -> Iterator[tuple[list[str], list[float]]]:
    """The names and scores of an earlier result, a batch at a time."""
    rows = _weighted_nodes(path, run, need_weights=True)
    while batch := list(islice(rows, _BATCH_ROWS)):
        yield [name for name, _ in batch], [score or 0.0 for _, score in batch]


def read_groups(path: str, run: Run) -> dict[str, dict[str, float]]:
    """Each group's members with their weights. A node with an empty group is in none."""
    groups: dict[str, dict[str, float]] = {}
    for table in read_tables(path, run, _is_header, lambda row: True):
        node, group, weight = _group_columns(table)
        decimal_comma = _has_decimal_commas(table, weight)
        for number, row in table.rows:
            name = _name(table, number, row, node)
            if not table.header and not 2 <= len(row) <= 3:
                raise table.source.error(
                    f"expected a node, its group and perhaps a weight, not {len(row)} fields; "
                    "put quotes around a name with spaces, or add a header",
                    number,
                )
            if label := _cell(row, group):
                value = _weight(table, number, _cell(row, weight), decimal_comma)
                members = groups.setdefault(label, {})
                members[name] = (
                    members.get(name, 1.0) if value is None else members.get(name, 0) + value
                )
    return groups


def _weighted_nodes(path: str, run: Run, need_weights: bool) -> Iterator[tuple[str, float | None]]:
    for table in read_tables(
        path, run, _is_header, lambda row: len(row) == 2 and is_numeric(row[1])
    ):
        node = _node_column(table)
        weight = _weight_column(table, (node,))
        if need_weights and (
            weight is None or _named(table.header or [], _GROUP_NAMES) is not None
        ):
            raise table.source.error("expected one score for each node, as pagerank writes")
        decimal_comma = _has_decimal_commas(table, weight)
        for number, row in table.rows:
            cell = _cell(row, weight)
            if not cell and (need_weights or (table.header and weight is not None)):
                raise table.source.error("the weight is missing; fill it in", number)
            yield _name(table, number, row, node), _weight(table, number, cell, decimal_comma)


def _is_header(row: Row) -> bool:
    if any(map(is_numeric, row)):
        return False
    if len(row) > 1 and (
        _named(row[1:], _GROUP_NAMES + _SCORE_NAMES) is not None or _is_weight(row[1:])
    ):
        return True
    return any(map(columns.is_node_word, row[:2] if len(row) > 2 or not row[0] else row[:1])) or (
        len(row) == 2 and _named(row[:1], _GROUP_NAMES) is not None and columns.is_node_word(row[1])
    )


def _is_weight(names: Row) -> bool:
    return any(columns.plain(name) in ("weight", "score", "value") for name in names)


def _named(header: Sequence[str], names: Sequence[str]) -> int | None:
    plain = [columns.plain(name).removesuffix("id") for name in header]
    return next((plain.index(name) for name in names if name in plain), None)


def _node_column(table: SideTable) -> int:
    header = table.header or []
    plain = [columns.plain(name) for name in header]
    named = [plain.index(name) for name in ("node", "id") if name in plain]
    named += [i for i, name in enumerate(header) if columns.is_node_word(name)]
    return next(iter(named + [i for i, name in enumerate(header) if name]), 0)


def _weight_column(table: SideTable, taken: Sequence[int]) -> int | None:
    if not table.header:
        return len(taken)
    free = ["" if i in taken else name for i, name in enumerate(table.header)]
    found = _named(free, _SCORE_NAMES)
    found = columns.usual_weight(free) if found is None else found
    if found is None and any(free):
        table.source.remark(f"{columns.listed([name for name in free if name])} ignored")
    return found


def _group_columns(table: SideTable) -> tuple[int, int, int | None]:
    if not table.header:
        return 0, 1, 2
    node = _node_column(table)
    group = _named(table.header, _GROUP_NAMES)
    others = [i for i, name in enumerate(table.header) if name and i != node]
    if group is None and len(others) != 1:
        raise table.source.error(
            f"cannot tell which of {columns.listed(table.header)} is the group; call it group"
        )
    group = others[0] if group is None else group
    return node, group, _weight_column(table, (node, group))


def _refuse_unknown_header(table: SideTable) -> None:
    names = [row[0] for row in table.sample]
    if not table.header and names[1:] and all(map(str.isdigit, names[1:])) and names[0].isalpha():
        raise InputError(
            f"{table.source.label}: {shown(names[0])} may be a header or a node; "
            "make the first line `node`, as a header"
        )


def _has_decimal_commas(table: SideTable, column: int | None) -> bool:
    return has_decimal_commas((_cell(row, column) for row in table.sample), table.delimiter)


def _cell(row: Row, column: int | None) -> str:
    return row[column] if column is not None and column < len(row) else ""


def _name(table: SideTable, number: int, row: Row, column: int) -> str:
    name = _cell(row, column)
    try:
        if not name and not table.exact:
            raise BadLine("the node is missing; fill it in")
        check_names([name])
    except BadLine as bad:
        raise table.source.error(bad, number) from None
    return name


def _weight(table: SideTable, number: int, cell: str, decimal_comma: bool) -> float | None:
    try:
        return parse_weight(cell, decimal_comma) if cell else None
    except BadLine as bad:
        raise table.source.error(bad, number) from None
