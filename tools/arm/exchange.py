"""Write indexes with their answers on one machine, and check on another that they give the same."""

import argparse
import json
import platform
import sys
from pathlib import Path
from typing import Any

import numpy as np

import slingdb

_KINDS: dict[str, dict[str, Any]] = {
    "plain": {},
    "weighted": {"weight": True},
    "compact": {"compact": True, "enhance": True},
    "sampled": {"correction": "adaptive", "eps": 0.1},
}
_NODES = 1500
_EDGES = 8000  # enough for rankings to take the coarse push


def _edges(*, weighted: bool) -> list[tuple[Any, ...]]:
    rng = np.random.default_rng(0)
    ends = (_NODES * rng.random((_EDGES, 2)) ** 2).astype(int)
    edges = [(f"n{source}", f"n{target}", rng.uniform(1, 5)) for source, target in ends]
    return edges if weighted else [edge[:2] for edge in edges]


def _answers(path: Path) -> dict[str, Any]:
    with slingdb.open(path) as index:
        nodes = [*index.nodes[::100], "new"]
        rankings = [index.top_k(node, popularity=0.25) for node in nodes]
        rankings.append(index.top_k(slingdb.Basket(nodes), refine=True))
        rankings.append(index.recommend(nodes[1]))
        scores = [index.matrix(nodes, nodes).ravel(), index.source(nodes[0])]
        scores += [ranking.scores for ranking in rankings]
        return {"nodes": [ranking.nodes for ranking in rankings], "scores": np.concatenate(scores).tolist()}


def write(folder: Path) -> None:
    folder.mkdir(parents=True)
    for kind, options in _KINDS.items():
        path = folder / kind
        edges = _edges(weighted="weight" in options)
        slingdb.build(edges, path, **options).close()
        source, _, *weight = edges[0]
        slingdb.update(path, add=[(source, "new", *weight)], remove=[edges[1][:2]]).close()
        slingdb.verify(path)
        path.with_suffix(".json").write_text(json.dumps(_answers(path)))
        print(f"{platform.machine()}: built, updated and verified a {kind} index")


def read(folder: Path) -> None:
    for kind in _KINDS:
        path = folder / kind
        slingdb.verify(path)
        theirs = json.loads(path.with_suffix(".json").read_text())
        ours = _answers(path)
        np.testing.assert_equal(ours["nodes"], theirs["nodes"])
        np.testing.assert_allclose(ours["scores"], theirs["scores"], rtol=1e-12)
        likeness = "to the last bit" if ours == theirs else "to 12 digits"
        print(f"{platform.machine()}: the other's {kind} index gives the same answers, {likeness}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["write", "read"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    action = write if arguments.action == "write" else read
    action(arguments.folder)
    if "numba" in sys.modules:
        sys.exit("Some kernels were not compiled ahead.")


if __name__ == "__main__":
    main()
