"""Many topics, and HITS, against igraph: whole processes, from an edge list to a file of scores.

python -m benchmarks.link_analysis [GRAPH]

The graph is a tab-separated list of distinct edges, whose nodes are the numbers from 0 on.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.csv

from benchmarks.harness import Cost, linkmill, measure, print_table, public_graph

TOPICS, NODES_PER_TOPIC = 32, 100
# igraph's PageRank takes no tolerance, and works to this one.
TOL = 1e-10

# igraph is spared the sorting of its topics and their conversion to text.
_IGRAPH_TOPICS = """
import sys, igraph, numpy as np
graph = igraph.Graph.Read_Edgelist(sys.argv[1])
ranks = [np.array(graph.personalized_pagerank(reset_vertices=nodes))
         for nodes in np.load(sys.argv[2]).tolist()]
np.save(sys.argv[3], ranks)
"""
_IGRAPH_HITS = """
import sys, warnings, igraph, numpy as np, pyarrow as pa, pyarrow.csv
warnings.simplefilter("ignore")
graph = igraph.Graph.Read_Edgelist(sys.argv[1])
authority, hub = np.array(graph.authority_score()), np.array(graph.hub_score())
order = np.argsort(-authority, kind="stable")
table = pa.table({"node": order, "authority": authority[order], "hub": hub[order]})
pyarrow.csv.write_csv(table, sys.argv[2])
"""


def compare_topics(graph: Path, folder: Path, nodes: int) -> tuple[Cost, Cost, float]:
    random = np.random.default_rng(0)
    sets = np.array([random.choice(nodes, NODES_PER_TOPIC, replace=False) for _ in range(TOPICS)])
    np.save(folder / "sets.npy", sets)
    members = (f"{node}\t{topic}\n" for topic, row in enumerate(sets) for node in row)
    (folder / "topics.tsv").write_text("".join(members))
    ours, theirs = folder / "topics.csv", folder / "topics.npy"

    command = linkmill("topics", graph, "--topics", folder / "topics.tsv", "--tol", TOL)
    our_cost = measure([*command, "-q", "-o", ours], repeats=2)
    their_cost = measure([sys.executable, "-c", _IGRAPH_TOPICS, graph, folder / "sets.npy", theirs])
    rows, errors = _columns(ours), np.load(theirs)
    errors[rows["topic"], rows["node"]] -= rows["pagerank"]
    return our_cost, their_cost, np.abs(errors).sum(axis=1).max()


def compare_hits(graph: Path, folder: Path) -> tuple[Cost, Cost, float]:
    ours, theirs = folder / "ours.csv", folder / "theirs.csv"
    command = linkmill("hits", graph, "--norm", "sum", "--tol", TOL, "-q", "-o", ours)
    our_cost = measure(command, repeats=2)
    their_cost = measure([sys.executable, "-c", _IGRAPH_HITS, graph, theirs], repeats=2)
    return our_cost, their_cost, np.abs(_shares(ours) - _shares(theirs)).sum(axis=1).max()


def _shares(path: Path) -> np.ndarray:
    """Authorities and hubs by node, each summing to 1."""
    rows = _columns(path)
    scores = np.array([rows["authority"], rows["hub"]])[:, np.argsort(rows["node"])]
    return scores / scores.sum(axis=1, keepdims=True)


def _columns(path: Path) -> dict[str, np.ndarray]:
    table = pyarrow.csv.read_csv(path)
    return {name: table[name].to_numpy() for name in table.column_names}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", type=Path)
    graph = (parser.parse_args().graph or public_graph("cnr-2000/cnr-2000.tsv.xz")).resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hits = compare_hits(graph, folder)
        topics = compare_topics(graph, folder, _shares(folder / "ours.csv").shape[1])
    tasks = [(f"{TOPICS} topics", *topics, 3), ("HITS", *hits, 1)]
    print_table(
        f"Link analysis on {graph.name}, file to file, at --tol {TOL:g}",
        ["", "Linkmill", "igraph", "Times faster", "Target", "Largest L1 difference"],
        [
            [task, _cell(ours), _cell(theirs), f"{theirs.seconds / ours.seconds:.1f}", target]
            + [f"{difference:.1e}"]
            for task, ours, theirs, difference, target in tasks
        ],
    )
    if not max(topics[2], hits[2]) < 100 * TOL:
        sys.exit("the answers disagree")


def _cell(cost: Cost) -> str:
    return f"{cost.seconds:.1f} s ({cost.cpu_seconds:.1f} s of CPU), {cost.peak_mb:,.0f} MB"


if __name__ == "__main__":
    main()
