"""Job 1 of an iteration: every page sends its rank along its links.

    PRN(p) = (1 - d) + d * sum of PRN(q) / |F(q)| over the pages q that link to p

Map, for each page:     <p, its links>, <q, a contribution> for each q that it links to,
                        <!N, 1>, and <!dead-end-mass, PRN(p)> if it is a dead end.
Reduce, for each page:  <p, (PRN(p), its links)>

PRN is N times PageRank, so it starts at 1 and this job need not know N. To personalise a walk,
multiply the (1 - d) by the page's `restart` weight. Several walks advance side by side.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import zip_longest
from math import fsum

from linkmill.cluster.job import MRStep
from linkmill.records.job import PageJob
from linkmill.records.protocol import RESERVED, Page, Pairs
from linkmill.records.totals import DEAD_END_MASS, RESTART, N, Sum

MAX_HELD_CONTRIBUTIONS = 200_000


class SendRank(PageJob):
    # A page's contributions then arrive before its links, so the reducer holds neither.
    SORT_VALUES = True

    def configure_args(self) -> None:
        super().configure_args()
        self.add_passthru_arg("--damping", type=float, default=0.85)

    def steps(self) -> list[MRStep]:
        return [
            MRStep(
                mapper_init=self.mapper_begin,
                mapper=self.mapper_send_rank,
                mapper_final=self.mapper_send_rest,
                reducer=self.reducer_sum_contributions,
            )
        ]

    def mapper_begin(self) -> None:
        self.outbox = Outbox()
        self.n = 0

    def mapper_send_rank(self, key: str, page: Page) -> Pairs:
        yield key, page

        if page.out_weight:
            self.outbox.post(page)
            if self.outbox.held > MAX_HELD_CONTRIBUTIONS:
                yield from self.outbox.empty()
        elif not page.continued:
            self.totals.add(DEAD_END_MASS, page.ranks)

        if not page.continued:
            self.n += 1
            self.totals.add(RESTART, page.restart)

    def mapper_send_rest(self) -> Pairs:
        yield from self.outbox.empty()
        yield from self.totals.pairs()
        yield N, [self.n]
        self.increment_counter("linkmill", "N", self.n)

    def reducer_sum_contributions(self, key: str, values: Iterable[Page | list[float]]) -> Pairs:
        d = self.options.damping
        received = Sum()
        for value in values:
            if isinstance(value, Page):
                walks = zip_longest(value.restart, received.value(), fillvalue=0.0)
                ranks = [(1 - d) * restart + d * total for restart, total in walks]
                value.set_ranks(ranks, keep_previous=True)
                yield key, value
            else:
                received.add(value)
        if key.startswith(RESERVED):
            yield key, received.value()


class Outbox:
    """In-mapper combining: contributions wait here, and those to one page leave as one record."""

    def __init__(self) -> None:
        self.held = 0
        self._by_walk: list[defaultdict[str, list[float]]] = []

    def post(self, page: Page) -> None:
        if not self._by_walk:
            self._by_walk = [defaultdict(list) for _ in page.ranks]
        for by_target, rank in zip(self._by_walk, page.ranks):
            if rank:
                for target, share in page.split_rank(rank):
                    by_target[target].append(share)
                self.held += page.links.count(" ") + 1

    def empty(self) -> Pairs:
        by_walk, self._by_walk, self.held = self._by_walk, [], 0
        # fsum rounds once however many shares it adds, which the error bound relies on.
        for target in set().union(*by_walk):
            yield target, [fsum(by_target.get(target, ())) for by_target in by_walk]


if __name__ == "__main__":
    SendRank.run()
