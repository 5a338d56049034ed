import pytest

from linkmill.records.prepare import GONE_PAGES, Prepare, fact_line
from linkmill.records.warm_start import WarmStart
from tests.records.support import pages_in, run_job, totals_in


def test_new_pages_start_at_one_nth_unknown_ones_are_dropped_and_all_are_scaled(tmp_path):
    scores = {"a": "0.25", "b": "0.0", "c": "1.5", "gone": "0.5"}
    facts = b"".join(fact_line(name, "start", score) for name, score in scores.items())
    prepared = run_job(Prepare, b"a b\nc new\n" + facts, "--warm")
    (tmp_path / "totals").write_bytes(totals_in(prepared).encode())
    assert totals_in(prepared).count(GONE_PAGES) == 1

    pages = pages_in(run_job(WarmStart, prepared, "--totals", tmp_path / "totals"))
    ranks = {key: record.ranks[0] for key, record in pages.items()}
    assert ranks == pytest.approx({"a": 0.5, "b": 0, "c": 3, "new": 0.5})
