"""Build a generated graph the size of LiveJournal, and a tenth of it, then check and time the answers.

For the size of Indochina, give --nodes 7400000 --edges 194000000.
With --file, build that file of `tools.generate_graph` instead, which may have a billion edges.
With --shapes, build hard shapes and a million text labels under a small budget instead.
"""

import argparse
import functools
import os
import resource
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.csv
import scipy.sparse

import slingdb
from slingdb.storage.generation import open_generation
from tools.baselines.plain_walks import estimate_pair
from tools.bench.contender import contender
from tools.bench.measured_build import measured_build, measured_update
from tools.bench.update_costs import Changes
from tools.bench.updating import random_changes, stored_inward
from tools.bench.yardsticks import product_timer, seconds
from tools.generate_graph import write_graph

_EPS = 0.0125
_DISK_PER_NODE, _DISK_PER_EDGE = 3500, 60


def _build(name: str, edges: Path, index: Path, eps: float = _EPS, **options: Any) -> tuple[float, int]:
    took, stages, memory, disk = measured_build(edges, index, eps=eps, threads=2, **options)
    info = slingdb.open(index).info
    print(
        f"{name}: {info.nodes:,} nodes, {info.edges:,} edges, {info.entries:,} entries "
        f"({info.entries / info.nodes:.0f} a node)\n  {took:.1f} s, "
        f"{took / info.entries * 1e9:.0f} ns an entry; "
        + ", ".join(f"{stage.lower()} {part:.1f}" for stage, part in stages.items())
        + f"\n  private memory {memory / 1e6:.0f} MB, peak disk {disk / 1e9:.2f} GB, "
        f"index {info.bytes / 1e9:.2f} GB ({info.bytes / info.entries:.2f} bytes an entry)",
        flush=True,
    )
    return took, info.entries


def _check_answers(
    inward: scipy.sparse.csr_array, row_of: Callable[[int], int], path: Path, min_score: float
) -> None:
    """`row_of` finds a label's row in `inward`."""
    index, rng = slingdb.open(path), np.random.default_rng(0)
    scores: list[float] = []
    errors, widths = [], []
    while len(scores) < 30:
        best = index.top_k(u := int(rng.integers(len(index))), 1, min_score=min_score)
        for v in best.nodes:
            estimate, width = estimate_pair(inward, row_of(u), row_of(v), index.info.c, 100_000, seed=u)
            errors.append(max(abs(index.pair(u, v) - estimate), abs(best.scores[0] - estimate)))
            widths.append(width)
            scores.append(estimate)
    print(
        f"30 pairs scoring {min(scores):.3f} to {max(scores):.3f}: pair and top_k differ from plain walks by "
        f"at most {max(errors):.4f}; the 99.9% intervals are up to {max(widths):.4f} either way, and hold "
        f"{np.less_equal(errors, widths).sum()} of the 30"
    )
    if np.greater(errors, np.add(widths, index.info.eps)).any():
        raise SystemExit("The error bound is broken.")


def _evict(path: Path) -> None:
    for file in path.glob("generation-*/*"):
        with file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _time_queries(path: Path) -> None:
    _evict(path)  # before it is mapped: mapped pages cannot be evicted
    index = slingdb.open(path)
    index.warm()
    queries = {"pair": (lambda u, v: index.pair(u, v), 20_000), "top_k": (lambda u, v: index.top_k(u), 500)}
    for name, (query, count) in queries.items():
        pairs = np.random.default_rng(count).integers(len(index), size=(count, 2)).tolist()
        for state, part in (("evicted", pairs[:200]), ("evicted, later", pairs[200:]), ("warm", pairs)):
            before = resource.getrusage(resource.RUSAGE_SELF).ru_majflt
            took = seconds(lambda: [query(u, v) for u, v in part]) / len(part)  # noqa: B023
            reads = (resource.getrusage(resource.RUSAGE_SELF).ru_majflt - before) / len(part)
            print(f"{name}, {state}: {took * 1e6:.1f} us, {reads:.2f} disk reads", flush=True)


def _time_rankings(inward: scipy.sparse.csr_array, path: Path, product: float) -> None:
    (index := slingdb.open(path)).warm()
    hubs, rng = np.argsort(-np.diff(inward.indptr))[:10].tolist(), np.random.default_rng(0)
    for name, nodes, refine in (
        ("the 10 biggest hubs", hubs, False),
        ("5 random nodes with refine", rng.integers(len(index), size=5).tolist(), True),
    ):
        took = seconds(lambda: [index.top_k(u, 20, refine=refine) for u in nodes]) / len(nodes)  # noqa: B023
        print(f"top_k, {name}: {took:.2f} s, {took / product:.1f} products", flush=True)


def _time_updates(
    draw_changes: Callable[[int], list[np.ndarray]], path: Path, rebuild: float, sizes: Sequence[int]
) -> None:
    changes = path.with_name("changes.npz")
    for size in sizes:
        np.savez(changes, *draw_changes(size))
        took, _, memory, _ = measured_update(changes, path)
        done = slingdb.open(path).info.last_update or {}
        print(
            f"update of {size:,} edges: {took:.1f} s, {took / rebuild:.3f} of a build, {done['records']:,} "
            f"records computed and {done['records_read']:,} read, private memory {memory / 1e6:.0f} MB",
            flush=True,
        )


def _compare(revision: str, file: Path, path: Path, ours: float) -> None:
    with contender(revision) as other:
        took = other.build(file, path, eps=_EPS, threads=2)
        refined = np.mean(other.each("top_k", [0], refine=True))
    shutil.rmtree(path)
    print(
        f"{revision}: builds in {took:.1f} s, so ours takes {ours / took:.2f}; top_k with refine "
        f"{refined:.1f} s"
    )


def run_scale(
    folder: Path, nodes: int, edges: int, cache: Path, updates: Sequence[int], against: str | None
) -> None:
    if shutil.disk_usage(folder).free < (needed := _DISK_PER_NODE * nodes + _DISK_PER_EDGE * edges):
        raise SystemExit(f"This needs about {needed / 1e9:.0f} GB of free disk in {folder}.")
    per_entry = []
    for name, share in (("a tenth", 10), ("full size", 1)):
        if not (file := cache / f"generated-{nodes // share}-{edges // share}.txt").exists():
            write_graph(file, nodes // share, edges // share)
        shutil.rmtree(folder / "index", ignore_errors=True)
        took, entries = _build(name, file, folder / "index", memory="1GB")
        per_entry.append(took / entries)
    print(f"time per entry, full size over a tenth: {per_entry[1] / per_entry[0]:.2f}")
    _time_queries(folder / "index")
    options = (
        pyarrow.csv.ReadOptions(column_names=["source", "target"]),
        pyarrow.csv.ParseOptions(delimiter="\t"),
    )
    sources, targets = (column.to_numpy() for column in pyarrow.csv.read_csv(file, *options).columns)
    inward = scipy.sparse.csr_array((np.ones(len(sources), bool), (targets, sources)), (nodes, nodes))
    product = product_timer(inward)()
    print(f"one product: {product * 1e3:.0f} ms, so the build took {took / product:,.0f} products")
    _check_answers(inward, lambda label: label, folder / "index", min_score=0.05)
    _time_rankings(inward, folder / "index", product)
    draw_changes = functools.partial(random_changes, inward, rng=np.random.default_rng(0))
    _time_updates(draw_changes, folder / "index", took, updates)
    if against:
        shutil.rmtree(folder / "index")
        del inward, draw_changes, sources, targets
        _compare(against, file, folder / "index", took)


def check_and_update(path: Path, rebuild: float, updates: Sequence[int]) -> None:
    """The walks that check the answers take the stored graph, since a second copy may not fit in memory."""
    generation = open_generation(path)
    # In a dense graph, every score is small.
    _check_answers(stored_inward(generation.graph), generation.labels.node, path, min_score=0)
    _time_updates(Changes(path).many, path, rebuild, updates)


def run_file(file: Path, path: Path, eps: float, updates: Sequence[int]) -> None:
    took, _ = _build(file.name, file, path, eps, memory="1GB")
    _time_queries(path)
    check_and_update(path, took, updates)


def run_shapes(folder: Path) -> None:
    file, million = folder / "edges.txt", np.arange(1_000_000)
    shapes = {
        "star of 2,000,000 leaves": (np.zeros(2_000_000, int), np.arange(1, 2_000_001)),
        "path of 1,000,000 nodes": (million[:-1], million[1:]),
        "complete bipartite, 1,000 by 1,000": (million // 1000, million % 1000 + 1000),
    }
    for name, columns in shapes.items():
        np.savetxt(file, np.column_stack(columns), "%d")
        _build(name, file, folder / "index", memory="64MB", undirected="path" not in name)
    for name, prefix in (("integer", ""), ("text", "https://example.org/user/")):
        file.write_text("".join(f"{prefix}{node // 2}\t{prefix}{node}\n" for node in range(1, 1_000_000)))
        _build(f"binary tree of 1,000,000 {name} labels", file, folder / "index", memory="64MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=5_000_000)
    parser.add_argument("--edges", type=int, default=70_000_000)
    parser.add_argument("--updates", type=int, nargs="*", default=[1, 1000], metavar="EDGES")
    parser.add_argument("--against", metavar="REVISION", help="also build with a git revision")
    parser.add_argument("--file", type=Path)
    parser.add_argument("--eps", type=float, default=_EPS, help="for --file")
    parser.add_argument("--shapes", action="store_true")
    parser.add_argument(
        "--keep-graphs", type=Path, metavar="FOLDER", help="keep and reuse the generated files there"
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if arguments.shapes:
            run_shapes(Path(name))
        elif arguments.file:
            run_file(arguments.file, Path(name, "index"), arguments.eps, arguments.updates)
        else:
            run_scale(
                Path(name),
                arguments.nodes,
                arguments.edges,
                arguments.keep_graphs or Path(name),
                arguments.updates,
                arguments.against,
            )


if __name__ == "__main__":
    main()
