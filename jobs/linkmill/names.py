"""The one order of node names, which numbers the nodes and breaks ties on every plan."""

from __future__ import annotations

# The longest number that always fits a signed 64-bit integer.
MAX_DIGITS = 18


def is_number(name: str) -> bool:
    """Whether the name is an integer that prints back as the same text: 7, but not 007 or +7."""
    return (
        len(name) <= MAX_DIGITS
        and name.isascii()
        and name.isdigit()
        and (name[0] != "0" or name == "0")
    )


def node_order(name: str) -> tuple[int, str]:
    """A sort key: numbers first, by value, then all other names by code point.

    >>> sorted(["b", "10", "007", "9"], key=node_order)
    ['9', '10', '007', 'b']
    """
    return (len(name) if is_number(name) else MAX_DIGITS + 1, name)
