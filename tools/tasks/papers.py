"""Classify Cora's papers by a vote of the ten most similar in a revealed tenth: the share that is right."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import slingdb

_DRAWS = 10


def _accuracy(similarities: np.ndarray, revealed: np.ndarray, classes: np.ndarray) -> float:
    """A paper that is like no revealed one gets the commonest revealed class."""
    answers = np.eye(classes.max() + 1)[classes[revealed]]
    guesses = (similarities[:, revealed] @ answers + 1e-12 * answers.mean(axis=0)).argmax(axis=1)
    return float(np.delete(guesses == classes, revealed).mean())


def classify_papers(folder: Path, scratch: Path) -> Iterator[tuple[str, float]]:
    edges, (papers, kinds) = np.loadtxt(folder / "edges.txt", int), np.loadtxt(folder / "classes.txt", int).T
    size, classes = len(papers), kinds[papers.argsort()]
    linked = np.zeros((size, size), np.float32)
    linked[edges[:, 0], edges[:, 1]] = 1
    common, degrees = linked @ linked.T, linked.sum(axis=1)
    jaccard, shares = common / np.maximum(degrees + degrees[:, None] - common, 1), []
    with slingdb.build(edges, scratch / "papers") as index:
        for seed in range(_DRAWS):
            revealed = np.random.default_rng(seed).choice(size, size // 10, replace=False)
            by_simrank, by_jaccard = np.zeros((2, size, size), np.float32)
            for sources, targets, scores in index.similar_pairs(10, among=revealed):
                by_simrank[sources, targets] = scores
            best = (
                np.arange(size)[:, None],
                revealed[np.argsort(-jaccard[:, revealed], kind="stable")[:, :10]],
            )
            by_jaccard[best] = jaccard[best]
            shares.append([_accuracy(votes, revealed, classes) for votes in (by_simrank, by_jaccard, linked)])
    names = "`top_k` among the revealed", "Jaccard", "A vote of the revealed neighbours"
    yield from zip(names, np.mean(shares, axis=0).tolist(), strict=True)
