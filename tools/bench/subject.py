"""A graph under test, with its index and its yardsticks."""

import contextlib
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import slingdb
from tools.bench.yardsticks import double_fetch_timer, product_timer
from tools.graphs import GraphFile

EPS = 0.0125


class Figure(NamedTuple):
    what: str
    value: float
    most: float | None = None
    least: float | None = None

    @property
    def is_missed(self) -> bool:
        is_over = self.most is not None and self.value > self.most
        return is_over or (self.least is not None and self.value < self.least)


class Subject:
    def __init__(self, graph: GraphFile, folder: Path, stack: contextlib.ExitStack) -> None:
        self.graph, self.folder, self.path = graph, folder, folder / "index"
        self.adjacency = graph.adjacency()
        self.product = product_timer(self.adjacency)
        self._stack = stack

    def build(self, path: Path | None = None, **options: Any) -> slingdb.Index:
        options = {"eps": EPS, "threads": 2, "undirected": self.graph.undirected, "overwrite": True} | options
        return slingdb.build(self.graph.path, path or self.path, **options)

    @functools.cached_property
    def index(self) -> slingdb.Index:
        (index := self.build()).warm()
        return index

    @functools.cached_property
    def double_fetch(self) -> Any:
        return double_fetch_timer(self.adjacency.shape[0], self._stack)

    def labels(self, count: int, seed: int = 0) -> list[Any]:
        """Random nodes."""
        return np.random.default_rng(seed).choice(np.array(self.index.nodes), count).tolist()
