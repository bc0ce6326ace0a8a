"""The largest error of `pair` and `source` over all pairs, and the precision of refined rankings."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import slingdb
from tools.baselines.power import power_method
from tools.graphs import DEFAULT_FOLDER, SMALL, GraphFile, find_graph

_EPS, _MOST_ERROR, _LEAST_PRECISION = 0.0125, 0.0025, 0.995


def top_precision(index: slingdb.Index, exact: np.ndarray, sources: np.ndarray, *, refine: bool) -> float:
    """The share of each source's best 20 that `top_k` finds. A tie at the cut counts as right."""
    right = wanted = 0
    for u in sources.tolist():
        best = np.sort(np.delete(exact[u], u))[::-1][:20]
        best = best[best > 1e-6]
        found = [
            index.nodes.index(node) for node in index.top_k(index.nodes[u], len(best), refine=refine).nodes
        ]
        right += int(np.count_nonzero(exact[u, found] >= best[-1:] * (1 - 1e-5)))
        wanted += len(best)
    return right / wanted


def _check(graph: GraphFile, folder: Path) -> bool:
    adjacency = graph.adjacency()
    exact, index = power_method(adjacency, 0.6), slingdb.build(graph.path, folder, eps=_EPS, overwrite=True)
    labels, pair_error, source_error = np.array(index.nodes), 0.0, 0.0
    for u, label in enumerate(labels):
        later = labels[u:]  # `pair` is symmetric
        pair_error = max(
            pair_error, np.abs(index.pairs(np.full_like(later, label), later) - exact[u, u:]).max()
        )
        source_error = max(source_error, np.abs(index.source(label) - exact[u]).max())
    groups = np.random.default_rng(0).permutation(len(index))[:500], np.argsort(-adjacency.sum(axis=0))[:100]
    precisions = [
        top_precision(index, exact, nodes, refine=refine) for refine in (False, True) for nodes in groups
    ]
    print(
        f"| {graph.name} | {pair_error:.4f} | {source_error:.4f} |",
        *(f"{share:.3f} |" for share in precisions),
    )
    return max(pair_error, source_error) <= _MOST_ERROR and min(precisions[2:]) >= _LEAST_PRECISION


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="*", default=SMALL, help="files or names")
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    arguments = parser.parse_args()
    print("| Graph | `pair` | `source` | Top 20 | of hubs | Refined | of hubs |\n|---|" + "--:|" * 6)
    with tempfile.TemporaryDirectory() as name:
        outcomes = [_check(find_graph(graph, arguments.folder), Path(name)) for graph in arguments.graphs]
    if not all(outcomes):
        raise SystemExit(f"An error is above {_MOST_ERROR}, or a refined precision below {_LEAST_PRECISION}.")


if __name__ == "__main__":
    main()
