"""The command that compiles every kernel ahead of its first use."""

import itertools
import logging
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import slingdb
from slingdb.support.progress import notify

_EDGES = [(u, (u * u + step) % 23, step) for u in range(23) for step in (1, 2, 5)]
_VARIANTS: list[dict[str, Any]] = [
    {},
    {"compact": True},
    {"enhance": True},
    {"compact": True, "enhance": True, "undirected": True},
    {"correction": "adaptive"},
    {"correction": "sample", "bipartite": True, "memory": "64kB"},
]


def _ask_everything(index: slingdb.Index) -> None:
    index.warm()
    u, v = nodes = index.nodes[-2:]
    index.pairs(nodes, nodes)
    index.matrix(nodes, nodes)
    for other in index.nodes:
        index.explain(u, other)
    for start, refine in itertools.product((u, slingdb.Basket(nodes), slingdb.NewNode(nodes)), (False, True)):
        index.source(start, refine)
        index.top_k(start, refine=refine)
        index.top_k(start, among=nodes, exclude=[v], exclude_neighbors=True, refine=refine, popularity=0.5)
    index.recommend(u)
    index.recommend(slingdb.NewNode(nodes), among=nodes, exclude=[v])
    list(itertools.chain(index.similar_pairs(2), index.similar_pairs(min_score=0.1), index.recommendations()))


def _order_nodes(path: Path) -> None:
    """Only large builds do this by themselves. It spoils the index."""
    import numpy as np

    from slingdb.graph.arrays import map_graph
    from slingdb.graph.communities import community_order
    from slingdb.graph.renumbering import renumber

    with slingdb.build(_EDGES, path, eps=0.2, weight=True) as index:
        folder = path / index.info.generation
    community_order(graph := map_graph(folder))
    renumber(folder, np.arange(graph.node_count, dtype=np.uint32), 1)


def _use_every_kernel(folder: Path) -> None:
    edges, path = folder / "edges.txt", folder / "index"
    _order_nodes(folder / "ordered")
    for prefix, weight, variant in itertools.product(("", "node-"), (None, True), _VARIANTS):
        edges.write_text("".join(f"{prefix}{u} {prefix}{v} {strength}\n" for u, v, strength in _EDGES))
        with slingdb.build(edges, path, eps=0.2, weight=weight, overwrite=True, **variant) as index:
            _ask_everything(index)
        slingdb.verify(path)
        slingdb.update(path, add=[(f"{prefix}1", f"{prefix}99", 1)]).close()


def _is_about_kernels(record: logging.LogRecord) -> bool:
    """A notice about a scratch index would seem to be about the user's."""
    return record.module == "kernel_cache"


def warm(arguments: Namespace) -> None:
    import tempfile

    from slingdb.compiling.kernel_cache import failed_saves

    started, failed_before = time.perf_counter(), len(failed_saves)
    (log := logging.getLogger("slingdb")).addFilter(_is_about_kernels)
    try:
        with tempfile.TemporaryDirectory(prefix="slingdb-warm-") as folder:
            _use_every_kernel(Path(folder))
    finally:
        log.removeFilter(_is_about_kernels)
    if len(failed_saves) > failed_before:
        raise slingdb.ResourceError(
            f"cannot save the kernels ({failed_saves[-1]}). Point NUMBA_CACHE_DIR at a writable folder"
        )
    notify(f"The kernels are compiled and saved ({time.perf_counter() - started:.0f} s).")


def declare(subparsers: Any) -> None:
    description = "Compile every kernel that builds and queries need, and save them in the cache."
    summary = "compile the kernels now, as for a container image"
    subparsers.add_parser("warm", help=summary, description=description).set_defaults(run=warm)
