"""The lines that pass between jobs: a key, a tag, and the fields that the tag calls for.

    y   page   1.0      1.0   2.0      a y      a page, here with its links to a and y
    a   add    0.5                              numbers to add up: one for each walk
    !N  add    3.0                              a total; no page's key starts with "!"

Floats are written by `repr`, which reads back exactly. Links stay text until a job follows them.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import NamedTuple, Union

RESERVED = "!"

# "#" and all below it become "#" and two hex digits, so keys sort exactly as names do.
_UNSAFE = re.compile(r"[\x00-#]")
_ESCAPED = re.compile(r"#(..)?")


def to_key(name: str) -> str:
    """Spell a name with no blank, line end or "!" in it.

    >>> to_key("N"), to_key("!N"), to_key("New York")
    ('N', '#21N', 'New#20York')
    """
    if name.isalnum():
        return name
    return _UNSAFE.sub(lambda match: f"#{ord(match[0]):02x}", name) or "#"


def to_name(key: str) -> str:
    if "#" not in key:
        return key
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)) if match[1] else "", key)


def to_link(target: str, weight: float) -> str:
    """A weighted link. One without a weight is just its target's key."""
    return f"{target}{RESERVED}{weight!r}"


def weighted_targets(links: Iterable[str]) -> Iterator[tuple[str, float]]:
    for link in links:
        target, _, weight = link.partition(RESERVED)
        yield target, float(weight or 1)


class Page(NamedTuple):
    """A page, with a number for each walk in `ranks`, `previous` and `restart`.

    A page with very many links goes on in `continued` records, which repeat all but `links`.
    """

    ranks: list[float]
    previous: list[float]  # the ranks before job 1, until job 2 has measured the change
    restart: list[float]  # the page's weight in the teleport set; 1 in plain PageRank
    out_weight: float  # the out-degree, unless links have weights; 0 at a dead end
    kind: str  # the page's type, for `similar`
    links: str
    continued: bool = False

    def with_ranks(self, ranks: list[float], previous: list[float]) -> Page:
        return Page(ranks, previous, *self[2:])

    def split_rank(self, rank: float) -> Iterable[tuple[str, float]]:
        """Each target of this record, with its share of the rank."""
        links = self.links.split(" ")
        if RESERVED not in self.links:
            return zip(links, repeat(rank / self.out_weight))
        return (
            (target, rank * (weight / self.out_weight))
            for target, weight in weighted_targets(links)
        )


class Fact(NamedTuple):
    """Anything else that one task tells another, or the driver."""

    tag: str
    text: str


Value = Union[Page, Fact, list[float]]
Pairs = Iterator[tuple[str, Value]]


class RecordProtocol:
    """An mrjob protocol. Sorted values put a page's "add" lines before its "more" and "page"."""

    def read(self, line: bytes) -> tuple[str, Value]:
        key, tag, text = line.decode().split("\t", 2)
        if tag == "add":
            return key, _numbers(text)
        if tag != "page" and tag != "more":
            return key, Fact(tag, text)
        ranks, previous, restart, out_weight, kind, links = text.split("\t")
        numbers = _numbers(ranks), _numbers(previous), _numbers(restart), float(out_weight)
        return key, Page(*numbers, kind, links, tag == "more")

    def write(self, key: str, value: Value) -> bytes:
        if isinstance(value, list):
            return f"{key}\tadd\t{_text(value)}".encode()
        if isinstance(value, Fact):
            return f"{key}\t{value.tag}\t{value.text}".encode()
        ranks, previous, restart, out_weight, kind, links, continued = value
        return (
            f"{key}\t{'more' if continued else 'page'}\t{_text(ranks)}\t{_text(previous)}"
            f"\t{_text(restart)}\t{out_weight!r}\t{kind}\t{links}"
        ).encode()


def _numbers(text: str) -> list[float]:
    if " " in text:
        return list(map(float, text.split(" ")))
    return [float(text)] if text else []


def _text(numbers: list[float]) -> str:
    return repr(numbers[0]) if len(numbers) == 1 else " ".join(map(repr, numbers))
