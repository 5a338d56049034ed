import pytest

import linkmill
from linkmill.records.prepare import GONE_PAGES, Prepare, fact_line
from linkmill.records.warm_start import WarmStart
from tests.records.support import pages_in, run_job, totals_in
from tests.support import dense_pagerank, distance


def test_new_pages_start_at_one_nth_unknown_ones_are_dropped_and_all_are_scaled(tmp_path):
    scores = {"a": "0.25", "b": "0.0", "c": "1.5", "gone": "0.5"}
    facts = b"".join(fact_line(name, "start", score) for name, score in scores.items())
    prepared = run_job(Prepare, b"a b\nc new\n" + facts, "--warm")
    (tmp_path / "totals").write_bytes(totals_in(prepared).encode())
    assert totals_in(prepared).count(GONE_PAGES) == 1

    pages = pages_in(run_job(WarmStart, prepared, "--totals", tmp_path / "totals"))
    ranks = {key: record.ranks[0] for key, record in pages.items()}
    assert ranks == pytest.approx({"a": 0.5, "b": 0, "c": 3, "new": 0.5})


@pytest.mark.parametrize(("length", "iterations"), [(2, 2), (9, 3)])
def test_a_scout_leaves_unreachable_pages_at_zero_within_the_bound(length, iterations):
    """The scout gets to the end of the short chain. On the long one, --tol is met before that."""
    edges = [(i, min(i + 1, length - 1)) for i in range(length)]
    exact = dense_pagerank([*edges, (99, 99)], 0.5, {0: 1})
    options = {"damping": 0.5, "teleport": [0], "start": {**exact, 99: 1e-9}, "runner": "inline"}
    result = linkmill.pagerank([*edges, (99, 99)], tol=0.07, **options)
    assert result.to_dict()[99] == 0
    assert distance(result.to_dict(), exact) <= result.summary["error_bound"] <= 0.07
    assert result.summary["iterations"] == iterations
