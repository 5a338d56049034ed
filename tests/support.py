"""What tests share: paths, the command line, random graphs and an independent PageRank."""

import csv
import io
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_graphs"
PUBLIC_DATA = Path(os.environ.get("LINKMILL_DATA", ROOT.parent / "shared" / "data"))


def linkmill_command(*args):
    return [sys.executable, "-m", "linkmill", *map(str, args)]


def run_cli(*args, status=0, **options):
    """Run the command line as a process of its own, and check its exit status."""
    done = subprocess.run(linkmill_command(*args), capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr
    return done


def tsv_rows(text):
    return list(csv.DictReader(io.StringIO(text, newline=""), delimiter="\t"))


def write_edges(path, edges):
    path.write_text("".join("\t".join(map(str, edge)) + "\n" for edge in edges), encoding="utf-8")
    return path


def distance(ranks, others):
    """The L1 distance between two rankings of the same nodes."""
    assert ranks.keys() == others.keys()
    return sum(abs(ranks[node] - others[node]) for node in ranks)


def edge_lists(max_nodes=10, max_edges=30, weights=None):
    """Small graphs, with repeats, self-loops, dead ends and several components among them."""
    node = st.integers(0, max_nodes - 1).map(str)
    edge = st.tuples(node, node) if weights is None else st.tuples(node, node, weights)
    return st.lists(edge, min_size=1, max_size=max_edges)


def dense_pagerank(edges, damping=0.85, teleport=None, dead_ends="teleport", undirected=False):
    """Solve for PageRank directly. Edges of three fields are weighted."""
    nodes = sorted({node for edge in edges for node in edge[:2]})
    index = {node: i for i, node in enumerate(nodes)}
    links = np.zeros((len(nodes), len(nodes)))
    for source, target, *weight in edges:
        for a, b in {(source, target), (target, source)} if undirected else {(source, target)}:
            links[index[b], index[a]] = links[index[b], index[a]] + weight[0] if weight else 1
    uniform = np.full(len(nodes), 1 / len(nodes))
    restart = np.array([teleport.get(node, 0) for node in nodes]) if teleport else uniform
    restart = restart / restart.sum()
    from_dead_end = {"teleport": restart, "uniform": uniform, "leak": 0 * uniform}[dead_ends]
    walk = np.column_stack([out / out.sum() if out.sum() else from_dead_end for out in links.T])
    ranks = np.linalg.solve(np.eye(len(nodes)) - damping * walk, (1 - damping) * restart)
    return dict(zip(nodes, ranks.tolist()))
