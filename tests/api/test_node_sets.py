import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

import linkmill
from tests.support import distance

KARATE = nx.karate_club_graph()
GROUPS = [[0, 1, 2, 3], [30, 31, 32, 33]]
PAIRS = [(node, number) for number, nodes in enumerate(GROUPS) for node in nodes]


@pytest.mark.parametrize(
    "teleport",
    [
        {5: 3, 9: 1},
        pd.Series({5: 3.0, 9: 1.0}),
        pd.DataFrame({"node": [5, 9], "weight": [3, 1]}),
        pa.table({"node": [5, 9], "weight": [0.75, 0.25]}),
    ],
)
def test_weights_come_in_many_forms(teleport):
    expected = nx.pagerank(KARATE, personalization={5: 3, 9: 1}, weight=None, tol=1e-12)
    assert distance(linkmill.pagerank(KARATE, teleport=teleport).to_dict(), expected) < 1e-6


@pytest.mark.parametrize(
    "groups", [GROUPS, map(set, GROUPS), PAIRS, dict(PAIRS), pd.DataFrame(PAIRS)]
)
def test_groups_come_in_many_forms(groups):
    expected = {number: nx.conductance(KARATE, nodes) for number, nodes in enumerate(GROUPS)}
    assert linkmill.conductance(KARATE, groups).to_dict("conductance") == pytest.approx(expected)


def test_lone_nodes_may_be_a_table():
    assert set(linkmill.degree([(1, 2)], nodes=pd.DataFrame({"node": [7]})).to_dict()) == {1, 2, 7}


@pytest.mark.parametrize(
    ("call", "mend"),
    [
        (lambda: linkmill.trustrank(KARATE, pd.Series([3, 4])), "tolist"),
        (lambda: linkmill.conductance(KARATE, [[0, 1], [2, 3]]), "sets or tuples"),
        (lambda: linkmill.pagerank(KARATE, teleport=1), "list of nodes"),
        (lambda: linkmill.similar(KARATE, 0, bipartite=True), "types="),
        (lambda: linkmill.degree(nx.to_numpy_array(nx.path_graph(3))), "csr_array"),
        (lambda: linkmill.degree(nx.to_pandas_adjacency(nx.path_graph(3))), "csr_array"),
    ],
)
def test_what_has_two_meanings_is_refused_with_the_mend(call, mend):
    with pytest.raises(linkmill.InputError, match=mend):
        call()
