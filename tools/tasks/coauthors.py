"""Suggest co-authors: the share of held-out edges whose other end is among ten suggestions."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import networkx
import numpy as np

import slingdb


def suggest_coauthors(file: Path, scratch: Path) -> Iterator[tuple[str, float]]:
    pairs = np.loadtxt(file, dtype=int)
    edges = np.random.RandomState(0).permutation(pairs[pairs[:, 0] < pairs[:, 1]]).tolist()
    known = networkx.Graph(edges[len(edges) // 10 :])
    held_out = [(u, v) for u, v in edges[: len(edges) // 10] if u in known and v in known]

    def by_paths(u: int, worth: Callable[[int], float]) -> list[int]:
        totals: dict[int, float] = defaultdict(float)
        for between in known[u]:
            for v in known[between].keys() - known[u].keys() - {u}:
                totals[v] += worth(between)
        return sorted(totals, key=lambda v: (-totals[v], v))[:10]

    with slingdb.build(known, scratch / "authors") as index:
        methods: dict[str, Callable[[int], list[int]]] = {
            "`top_k`": lambda u: index.top_k(u, exclude_neighbors=True).nodes,
            "`top_k` with `popularity=0.5`": lambda u: (
                index.top_k(u, exclude_neighbors=True, popularity=0.5).nodes
            ),
            "With `popularity=0.75` and `rarity=0.5`": lambda u: (
                index.top_k(u, exclude_neighbors=True, popularity=0.75, rarity=0.5).nodes
            ),
            "`recommend`": lambda u: index.recommend(u).nodes,
            "Common neighbours": lambda u: by_paths(u, lambda between: 1),
            "Resource allocation": lambda u: by_paths(u, lambda between: 1 / known.degree(between)),
        }
        for name, suggest in methods.items():
            yield name, float(np.mean([v in suggest(u) for u, v in held_out]))
