"""Stream a seeded directed graph with power-law degrees and communities to a text or Parquet file.

Nodes are cut into communities whose sizes follow a power law. Each node has a power-law weight, and draws
edges in proportion to it: most to its own community, the rest to anywhere, both by weight. Most edges are
returned, as in social graphs. Labels are shuffled, so that their order gives the builder no locality.
"""

import argparse
import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

_DEGREE_EXPONENT = 2.3
_INSIDE = 0.8  # the share of edges that stay in their community
_RETURNED = 0.6
_NODES_PER_BATCH = 20_000


def _communities(rng: np.random.Generator, nodes: int) -> np.ndarray:
    sizes = np.minimum(40 * (1 + rng.pareto(1.2, nodes // 40 + 1)), 20_000).astype(np.int64)
    return np.unique(np.append(0, np.cumsum(sizes)).clip(max=nodes))


def _distinct(keys: np.ndarray) -> np.ndarray:
    """`np.unique`, by sorting: its hash table is many times slower at this size."""
    keys = np.sort(keys)
    return keys[np.diff(keys, prepend=-1) > 0]


def generate(nodes: int, edges: int, seed: int) -> Iterator[np.ndarray]:
    """Batches of (source, target) rows: `edges` in all, nearly all distinct, and every node among them."""
    if not 2 * nodes <= edges <= nodes * nodes // 20:
        raise ValueError("edges must be from 2 * nodes to nodes * nodes / 20")
    rng = np.random.default_rng(seed)
    weights = np.minimum(1 + rng.pareto(_DEGREE_EXPONENT - 1, nodes), 2 * nodes**0.5)
    totals, starts, labels = (
        np.append(0, np.cumsum(weights)),
        _communities(rng, nodes),
        rng.permutation(nodes),
    )

    def draw(sources: np.ndarray) -> np.ndarray:
        community, inside = starts.searchsorted(sources, "right"), rng.random(len(sources)) < _INSIDE
        low = np.where(inside, totals[starts[community - 1]], 0)
        high = np.where(inside, totals[starts[community]], totals[-1])
        targets = (totals.searchsorted(rng.uniform(low, high), "right") - 1).clip(max=nodes - 1)
        returned = rng.random(len(sources)) < _RETURNED
        return np.concatenate([sources * nodes + targets, (targets * nodes + sources)[returned]])

    written = 0
    cuts = np.unique(np.append(starts[starts.searchsorted(np.arange(0, nodes, _NODES_PER_BATCH))], nodes))
    for first, end in itertools.pairwise(cuts):
        wanted = (edges if end == nodes else int(edges * totals[end] / totals[-1])) - written
        keys = _distinct(draw(np.arange(first, end)))
        while len(keys) < wanted:
            picks = rng.uniform(totals[first], totals[end], (wanted - len(keys)) * 2 // 3 + 1)
            drawn = _distinct(draw(totals.searchsorted(np.sort(picks), "right") - 1))
            fresh = drawn[keys.take(keys.searchsorted(drawn), mode="clip") != drawn]
            added = np.sort(rng.permutation(fresh)[: wanted - len(keys)])
            keys = np.sort(np.append(keys, added), kind="stable")  # which merges two sorted runs in one pass
        written += len(keys)
        yield labels[np.column_stack(np.divmod(keys, nodes))]


def _write_parquet(path: Path, batches: Iterator[np.ndarray]) -> None:
    schema = pa.schema([("source", pa.int32()), ("target", pa.int32())])
    with pyarrow.parquet.ParquetWriter(path, schema, use_dictionary=False) as writer:
        for batch in batches:
            writer.write_table(pa.table(list(batch.T.astype(np.int32)), schema=schema))


def write_graph(path: Path, nodes: int, edges: int, seed: int = 0, prefix: str = "") -> None:
    if path.suffix == ".parquet":
        if prefix:
            raise ValueError("a Parquet file is written with integer labels, so it takes no prefix")
        _write_parquet(path, generate(nodes, edges, seed))
        return
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    with path.open("wb") as file:
        for batch in generate(nodes, edges, seed):
            columns = np.char.add(prefix, batch.T.astype(str)) if prefix else batch.T
            pyarrow.csv.write_csv(pa.table(list(columns), ["source", "target"]), file, options)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--nodes", type=int, default=5_000_000)
    parser.add_argument("--edges", type=int, default=70_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--prefix", default="", help="put this before each label, to make them text")
    arguments = parser.parse_args()
    write_graph(arguments.out, arguments.nodes, arguments.edges, arguments.seed, arguments.prefix)


if __name__ == "__main__":
    main()
