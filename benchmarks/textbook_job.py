"""One PageRank iteration as lecture notes give it: JSON, a record for each link, no combiner.

It lets rank leak at dead ends, so it does the work of job 1 alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from linkmill.cluster.job import JSONProtocol, LinkmillJob

DAMPING = 0.85


class TextbookJob(LinkmillJob):
    INPUT_PROTOCOL = JSONProtocol

    def mapper(self, page: str, record: tuple[float, list[str]]) -> Iterator[tuple[str, Any]]:
        rank, links = record
        yield page, links
        for target in links:
            yield target, rank / len(links)

    def reducer(self, page: str, values: Iterable[Any]) -> Iterator[tuple[str, Any]]:
        links, received = [], 0.0
        for value in values:
            if isinstance(value, list):
                links = value
            else:
                received += value
        yield page, (1 - DAMPING + DAMPING * received, links)


if __name__ == "__main__":
    TextbookJob.run()
