"""The PageRank family as both plans see it: one walk, with one or more teleport vectors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from linkmill.errors import InputError

COLUMNS = {
    "pagerank": ("node", "pagerank"),
    "topics": ("topic", "node", "pagerank"),
    "trustrank": ("node", "pagerank", "trust", "spam_mass"),
    "similar": ("query", "node", "similarity"),
}


@dataclass(frozen=True)
class Teleport:
    """Where a walk restarts: at the nodes of `weights`, and with weight 1 at every other node
    whose host ends in one of `suffixes`. With neither, it restarts anywhere.

    `label` is the topic or the query; `origin` names the file or option in an error.
    """

    label: str = ""
    weights: Mapping[str, float] = field(default_factory=dict)
    suffixes: tuple[str, ...] = ()
    origin: str = ""

    @property
    def uniform(self) -> bool:
        return not self.weights and not self.suffixes

    def no_match(self) -> InputError:
        return InputError(
            f"{self.origin}: no node's host ends in {' or '.join(self.suffixes)}, "
            "so the trusted set is empty"
        )


@dataclass(frozen=True)
class Walks:
    """A command of the family. For trustrank the teleports are the uniform one, then the trusted.

    `start` is an earlier result, as a path or as scores by node. With `bipartite` or `types` a
    query lists only the nodes of its own type, itself among them.
    """

    command: str
    teleports: tuple[Teleport, ...] = (Teleport(),)
    scale: str = "probability"
    start: str | Mapping[str, float] | None = None
    bipartite: bool = False
    types: Mapping[str, str] | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS[self.command]


def unknown_nodes(origin: str, names: Sequence[str]) -> InputError:
    more = f" (and {len(names) - 1:,} more)" if len(names) > 1 else ""
    return InputError(
        f"{origin}: node {names[0]!r}{more} is not in the graph; correct it, or add it with --nodes"
    )


def not_bipartite(name: str) -> InputError:
    return InputError(
        f"node {name!r} is in both columns, so the graph is not bipartite; "
        "rename it in one of them, or give --types instead of --bipartite"
    )


def host_matches(name: str, suffixes: Sequence[str]) -> bool:
    """Whether the URL's host ends in one of the suffixes, at a dot.

    >>> [host_matches(url, [".edu"]) for url in ("http://MIT.edu:80/a", "example.com/a.edu")]
    [True, False]
    """
    try:
        host = urlsplit(
            name if "://" in name.partition("?")[0] else "//" + name.lstrip("/")
        ).hostname
    except ValueError:
        return False
    dotted = "." + (host or "").rstrip(".")
    return any(dotted.endswith("." + suffix.lower().strip(".")) for suffix in suffixes)


def error_bound(change: float, damping: float, rounding: float) -> float | None:
    """The most that the iterate after a power step can differ from the exact vector, in L1.

    A step shrinks every distance by the damping d. If it moved the vector by `change` and
    added at most `rounding`, what remains is at most (d * change + rounding) / (1 - d).
    At damping 1 nothing is proven.
    """
    return (damping * change + rounding) / (1 - damping) if damping < 1 else None
