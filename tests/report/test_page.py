import random
import re

import pytest

import linkmill
from tests.support import tsv_rows

TRIANGLES = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6), (6, 4)]


def report(tmp_path, command, graph, **options):
    getattr(linkmill, command)(graph, report=tmp_path / "run.html", **options)
    return (tmp_path / "run.html").read_text(encoding="utf-8")


def drawn(page):
    return set(re.findall(r"<circle[^>]*><title>(.*?): ", page)), page.count('<path d="M') - 1


@pytest.mark.parametrize(
    ("command", "options", "heading"),
    [
        ("pagerank", {"runner": "inline", "iterations": 1}, "Time per job"),
        ("topics", {"topics": {"a": [1], "b": [6]}}, "Convergence"),
        ("trustrank", {"trusted": [6]}, "PageRank against trust"),
        ("hits", {}, "Distribution of authority"),
        ("betweenness", {"stripes": 3}, "Distribution of betweenness"),
        ("communities", {"method": "bigclam", "k": 2}, "Community sizes"),
    ],
)
def test_the_page_draws_the_graph_and_the_commands_own_chart(tmp_path, command, options, heading):
    page = report(tmp_path, command, TRIANGLES, **options)
    assert f"<h2>{heading}</h2>" in page
    assert drawn(page) == (set("123456"), len(TRIANGLES))
    assert not re.search(r"""(src|href)="(?!data:)""", page)


def test_graphs_with_nothing_to_draw_get_a_page_too(tmp_path):
    assert drawn(report(tmp_path, "closeness", [(1, 1)])) == ({"1"}, 0)
    assert "<circle" not in report(tmp_path, "conductance", TRIANGLES, communities={0: [1, 2]})


def test_top_cuts_the_output_but_not_the_distribution(tmp_path):
    page = report(tmp_path, "pagerank", TRIANGLES, top=2, output=tmp_path / "top.tsv")
    assert len(tsv_rows((tmp_path / "top.tsv").read_text())) == 2
    assert "All 6 rows" in page


def test_the_page_stays_under_2_mb_with_long_names_and_dense_links(tmp_path):
    names = ["'\"" * 1000 + str(number) for number in range(700)]
    chance = random.Random(1)
    edges = [(a, b) for a in names[:70] for b in names[:70]]
    edges += [(name, chance.choice(names)) for name in names]
    assert len(report(tmp_path, "pagerank", edges).encode()) < 2_000_000
