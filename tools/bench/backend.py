"""The NetworkX backend beside NetworkX itself, both at NetworkX's defaults."""

import functools
from collections.abc import Iterator

import numpy as np

from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import timed


def backend(subject: Subject) -> Iterator[Figure]:
    """The scores of the biggest hub. The time of the backend includes its build."""
    import networkx

    kind = networkx.Graph if subject.graph.undirected else networkx.DiGraph
    graph = networkx.from_scipy_sparse_array(subject.adjacency, create_using=kind)
    hub, took, scores = max(graph, key=graph.degree), {}, {}
    networkx.simrank_similarity(networkx.path_graph(3), 0, backend="slingdb")  # loads the kernels
    for name in ("slingdb", "networkx"):
        row, took[name] = timed(functools.partial(networkx.simrank_similarity, graph, hub, backend=name))
        scores[name] = np.array([row[node] for node in graph])
    yield Figure("One source by the backend, s", took["slingdb"])
    yield Figure("By NetworkX, over that", took["networkx"] / took["slingdb"], least=30)
    yield Figure("Largest difference", np.abs(scores["slingdb"] - scores["networkx"]).max(), 0.005)
