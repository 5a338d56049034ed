"""Communities as sets of nodes, and how well two lists of them match. The tests use this too."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np


def groups_of(rows: Iterable[Sequence[Any]]) -> list[set[Any]]:
    """The groups in rows of (node, community, ...), in the order of their labels."""
    groups: dict[Any, set[Any]] = {}
    for node, label, *_ in rows:
        if label not in (None, ""):
            groups.setdefault(label, set()).add(node)
    return [groups[label] for label in sorted(groups)]


def read_groups(path: Path) -> list[set[str]]:
    return groups_of(line.split("\t") for line in path.read_text().splitlines()[1:])


def read_circles(path: Path) -> list[set[str]]:
    """SNAP's form: on each line a circle's name, and then its members."""
    return [set(line.split()[1:]) for line in path.read_text().splitlines()]


def best_match_f1(found: list[set[Any]], true: list[set[Any]]) -> float:
    """The F1 of each group's best match on the other side, averaged over both directions."""
    f1 = np.array([[2 * len(a & b) / (len(a) + len(b)) for b in true] for a in found])
    return float(f1.max(axis=0).mean() + f1.max(axis=1).mean()) / 2
