"""The precision and the cost of rankings, for the nodes that people ask about. At the default eps."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import slingdb
from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import ratio, seconds


def precisions(index: slingdb.Index, nodes: Sequence[Any], popularity: float = 0.0) -> np.ndarray:
    """Of the best 20. A node is right if its refined score is at least 0.99 of the twentieth."""
    weights, shares = index.in_degrees(index.nodes) ** popularity, []
    for u in nodes:
        scores = index.source(u, refine=True)
        scores[index.nodes.index(u)] = 0
        wanted, scores = min(20, int(np.count_nonzero(scores > 1e-6))), scores * weights
        found = scores[list(map(index.nodes.index, index.top_k(u, wanted, popularity=popularity).nodes))]
        shares.append(np.count_nonzero(found >= 0.99 * np.sort(scores)[-wanted]) / wanted if wanted else 1.0)
    return np.array(shares)


def ranking(subject: Subject) -> Iterator[Figure]:
    (index := subject.build(subject.folder / "default", eps=0.01)).warm()
    degrees, labels = index.in_degrees(index.nodes), np.array(index.nodes)
    hubs = labels[np.argsort(-degrees, kind="stable")[:40]].tolist()
    drawn = np.random.default_rng(0).choice(labels, 200, p=degrees / degrees.sum()).tolist()

    def products(query: Any, nodes: Sequence[Any]) -> float:
        return ratio(lambda: deque(map(query, nodes), 0), subject.product, 3) / len(nodes)

    of_hubs = precisions(index, hubs)
    yield Figure("Precision at 20, the 40 biggest hubs", of_hubs.mean(), least=0.99)
    yield Figure("The worst of those", of_hubs.min(), least=0.9)
    yield Figure(
        "Precision at 20, 200 nodes drawn by in-degree", precisions(index, drawn).mean(), least=0.995
    )
    yield Figure("Top 20 of a hub, products", products(lambda u: index.top_k(u, 20), hubs), 3)
    members = [subject.labels(100, seed) for seed in range(5)]
    baskets = list(map(slingdb.Basket, members))
    one_by_one = seconds(lambda: deque(map(index.source, members[0]), 0), 3) / subject.product()
    yield Figure("100 calls of `source`, products", one_by_one)
    for name, query in (("source", index.source), ("top_k", index.top_k)):
        yield Figure(f"`{name}` of a basket of 100, products", products(query, baskets))
