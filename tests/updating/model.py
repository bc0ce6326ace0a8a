"""A graph that a test keeps itself, to check an index against the power method."""

import numpy as np
import pytest
import scipy.sparse

import slingdb
from tests.inspection import records_of
from tests.oracle import power_method


class Model:
    def __init__(self, options):
        self.options, self.weights, self.nodes = options, {}, set()

    def _arcs(self, u, v):
        if "bipartite" in self.options:
            u, v = f"user:{u}", f"film:{v}"
        if self.options.get("undirected") or "bipartite" in self.options:
            return {(u, v), (v, u)}
        return {(v, u) if "reverse" in self.options else (u, v)}

    def change(self, add, remove=()):
        for u, v, *_ in remove:
            for arc in self._arcs(u, v):
                self.weights.pop(arc, None)
        for u, v, weight in add:
            for arc in self._arcs(u, v):
                adds_up = "weight" in self.options or "count_parallel" in self.options
                self.weights[arc] = self.weights.get(arc, 0) * adds_up + (
                    weight if "weight" in self.options else 1
                )
                self.nodes.update(arc)

    def adjacency(self):
        places = {node: place for place, node in enumerate(sorted(self.nodes))}
        graph = scipy.sparse.lil_array((len(places),) * 2)
        for (u, v), weight in self.weights.items():
            graph[places[u], places[v]] = weight
        return graph.tocsr()

    def check(self, index, path):
        nodes, (c, eps) = sorted(self.nodes), (index.info.c, index.info.eps)
        assert (list(index.nodes), index.info.edges) == (nodes, len(self.weights))
        assert index.info.input["self_loops"] == sum(u == v for u, v in self.weights)
        places = {node: place for place, node in enumerate(nodes)}
        exact = power_method(self.adjacency(), c)
        assert np.abs(index.matrix(nodes, nodes) - exact).max() <= eps
        for place in range(0, len(nodes), len(nodes) // 8 + 1):
            u, truth = nodes[place], exact[place]
            assert np.abs(index.source(u) - truth).max() <= eps
            assert (np.abs(index.source(u, refine=True) - truth) <= eps * truth + 1e-6).all()
            top = index.top_k(u, 5)
            assert top.scores == pytest.approx(truth[[places[v] for v in top.nodes]], abs=eps)
            assert sorted(zip(-top.scores, top.nodes, strict=True)) == list(
                zip(-top.scores, top.nodes, strict=True)
            )
        assert np.abs(index.source(slingdb.Basket(nodes[:3])) - exact[:3].mean(axis=0)).max() <= eps
        assert slingdb.open(path).pair(nodes[0], nodes[-1]) == pytest.approx(exact[0, -1], abs=eps)
        assert slingdb.verify(path).residual <= eps / 50
        assert index.info.entries == len(nodes) + sum(
            int.from_bytes(one[:4], "little") for one in records_of(path).values()
        )
