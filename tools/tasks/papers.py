"""Classify Cora's papers from the classes of a revealed tenth: the share of the others that is right."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse

import slingdb

_DRAWS = 10
_VOTERS = 10
_ROUNDS = 50
_FROM_NEIGHBOURS = 0.9


def _accuracy(votes: np.ndarray, revealed: np.ndarray, classes: np.ndarray) -> float:
    """`votes` has a row for each paper. One that gets no vote gets the commonest revealed class."""
    commonness = np.bincount(classes[revealed], minlength=votes.shape[1]) / len(revealed)
    guesses = (votes + 1e-12 * commonness).argmax(axis=1)
    return float(np.delete(guesses == classes, revealed).mean())


def _nearest_by_simrank(index: slingdb.Index, revealed: np.ndarray) -> np.ndarray:
    nearest = np.zeros((len(index), len(index)), np.float32)
    for sources, targets, scores in index.similar_pairs(_VOTERS, among=revealed):
        nearest[sources, targets] = scores
    return nearest


def _jaccard(linked: np.ndarray) -> np.ndarray:
    common = linked @ linked.T
    degrees = linked.sum(axis=1)
    return common / np.maximum(degrees + degrees[:, None] - common, 1)


def _nearest(similarities: np.ndarray, revealed: np.ndarray) -> np.ndarray:
    rows = np.arange(len(similarities))[:, None]
    best = revealed[np.argsort(-similarities[:, revealed], kind="stable")[:, :_VOTERS]]
    nearest = np.zeros_like(similarities)
    nearest[rows, best] = similarities[rows, best]
    return nearest


def propagate_labels(linked: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Spread `known`, which has a column for each class, over links that are scaled by both ends' degrees."""
    scale = scipy.sparse.diags_array(1 / np.sqrt(np.maximum(linked.sum(axis=1), 1)))
    step = scale @ scipy.sparse.csr_array(linked) @ scale
    votes = known
    for _ in range(_ROUNDS):
        votes = _FROM_NEIGHBOURS * (step @ votes) + (1 - _FROM_NEIGHBOURS) * known
    return votes


def classify_papers(folder: Path, scratch: Path) -> Iterator[tuple[str, float]]:
    edges = np.loadtxt(folder / "edges.txt", int)
    papers, kinds = np.loadtxt(folder / "classes.txt", int).T
    classes = kinds[papers.argsort()]
    size = len(papers)
    linked = np.zeros((size, size), np.float32)
    linked[edges[:, 0], edges[:, 1]] = 1
    jaccard = _jaccard(linked)
    loops = np.column_stack([papers, papers])
    shares = defaultdict(list)
    with (
        slingdb.build(edges, scratch / "papers") as index,
        slingdb.build(np.vstack([edges, loops]), scratch / "papers-with-loops") as looped,
    ):
        for seed in range(_DRAWS):
            revealed = np.random.default_rng(seed).choice(size, size // 10, replace=False)
            known = np.zeros((size, classes.max() + 1), np.float32)
            known[revealed, classes[revealed]] = 1
            methods = {
                "`top_k` among the revealed": _nearest_by_simrank(index, revealed) @ known,
                "The same with a self-loop on every paper": _nearest_by_simrank(looped, revealed) @ known,
                "Jaccard": _nearest(jaccard, revealed) @ known,
                "A vote of the revealed neighbours": linked @ known,
                "Label propagation": propagate_labels(linked, known),
            }
            for name, votes in methods.items():
                shares[name].append(_accuracy(votes, revealed, classes))
    for name, draws in shares.items():
        yield name, float(np.mean(draws))
