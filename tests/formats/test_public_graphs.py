"""Every public graph gives the counts that its publisher lists, with no option."""

import networkx as nx
import pytest

import linkmill
from linkmill.errors import InputError

COUNTS = {
    "cnr-2000/cnr-2000.tsv.xz": (325_557, 3_216_152),
    "ldbc/dir-input": (50, 246),
    "ldbc/example-directed.e": (10, 17),
    "gnutella08/p2p-Gnutella08.txt.gz": (6301, 20_777),
    "gnutella08/p2p-Gnutella08-adj.txt": (6301, 20_777),
    "cloud9/sample-small.txt": (93, 195),
    "cs246/graph-small.txt": (100, 950),
    "w261/PageRank-test.txt": (11, 17),
    "w261/randNet.txt": (100, 929),
    "wiki-vote/wiki-Vote.txt": (7115, 103_689),
    "facebook/facebook_combined.txt": (4039, 88_234),
    "football/football.gml": (115, 613),
    "karate/karate.edges": (34, 78),
    "formats/got-edges.csv": (107, 352),
    "formats/got-network.graphml": (107, 352),
    "formats/marsden-edges.csv": (269, 2174),
    "formats/all_inlinks.csv": (92, 1914),
    "formats/karate.mtx": (34, 78),
    "formats/GD01_b.mtx": (18, 37),
    "formats/west0067.mtx": (67, 294),
    "formats/out.moreno_lesmis": (77, 254),
    "formats/dolphins.net": (62, 159),
    "formats/zachary.net": (34, 78),
}
UNDIRECTED = ("football", "graphml", "marsden", "karate.mtx", "lesmis", ".net")


def counts(result):
    return result.summary["nodes"], result.summary["edges"]


@pytest.mark.parametrize("name", COUNTS)
def test_counts_and_direction(data, name):
    result = linkmill.degree(data / name, top=1)
    assert counts(result) == COUNTS[name]
    assert ("undirected)" in result.summary["input"]) == any(word in name for word in UNDIRECTED)


def test_a_crawl_filtered_to_its_hyperlinks(data):
    result = linkmill.degree(data / "formats/all_inlinks.csv", where={"Type": "Hyperlink"})
    assert counts(result) == (58, 1463)
    assert "Source -> Destination" in result.summary["input"]


@pytest.mark.parametrize("runner", ["embedded", "inline"])
def test_a_negative_entry_is_refused_with_its_line(data, runner):
    path = data / "formats/west0067.mtx"
    lines = path.read_text().splitlines()
    first = next(n for n, line in enumerate(lines, 1) if line[0] != "%" and " -" in line)
    with pytest.raises(InputError, match=f"line {first}: the weight -.* is negative"):
        linkmill.pagerank(path, weighted=True, runner=runner)


@pytest.mark.parametrize("name", ["got-edges.csv", "got-network.graphml"])
def test_weights_agree_with_networkx(data, files, name):
    expected = nx.read_graphml(data / "formats/got-network.graphml").edges(data="weight")
    links = files.read(data / "formats" / name, weighted=True).links
    assert {frozenset(link[:2]): link[2] for link in links} == {
        frozenset(edge[:2]): edge[2] for edge in expected
    }
