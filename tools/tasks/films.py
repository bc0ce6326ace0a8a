"""Recommend films from MovieLens: NDCG at 10 on a held-out fifth of the ratings."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse

import slingdb

_GAINS = 1 / np.log2(np.arange(2, 12))
_EVALUATED = {
    "`recommend`": "recommend()",
    'The same with `method="ridge"`': 'recommend(method="ridge")',
    "And with `rarity=0.5`": 'recommend(method="ridge", rarity=0.5)',
    "Most rated": "most popular (baseline)",
    "Resource allocation": "resource allocation (baseline)",
}


def ndcg(listed: list[list[int]], held_out: list[set[int]]) -> float:
    """The mean over the users who have a held-out film."""
    scores = [
        sum(gain for gain, film in zip(_GAINS, films, strict=False) if film in wanted)
        / _GAINS[: len(wanted)].sum()
        for films, wanted in zip(listed, held_out, strict=True)
        if wanted
    ]
    return float(np.mean(scores))


def _nearest(vectors: np.ndarray, count: int) -> np.ndarray:
    """The cosines of each row with its `count` nearest other rows."""
    units = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)
    cosines = units @ units.T
    np.fill_diagonal(cosines, 0)
    return cosines * (cosines >= np.partition(cosines, -count)[:, [-count]])


def _baselines(rated: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """Each method's score for every user and film."""
    yield "Cosine of films, 100 nearest", rated @ _nearest(rated.T, 100).T
    yield "Cosine of users, 50 nearest", _nearest(rated, 50) @ rated
    # Steck's closed form (2019), through the users' small Gram matrix instead of the films' large one.
    solved = np.linalg.solve(rated @ rated.T + 300 * np.eye(len(rated)), rated)
    yield "Ridge regression from film to film", rated - 300 * solved / (1 - (rated * solved).sum(axis=0))


def recommend_films(folder: Path, scratch: Path) -> Iterator[tuple[str, float]]:
    ratings = pd.read_csv(next(folder.glob("ratings.csv*")))
    users, films = (pd.factorize(ratings[name], sort=True)[0] for name in ("userId", "movieId"))
    is_held_out = np.random.default_rng(0).random(len(ratings)) < 0.2
    known, hidden = (
        scipy.sparse.csr_array(
            (np.ones(rows.sum()), (users[rows], films[rows])), (users.max() + 1, films.max() + 1)
        )
        for rows in (~is_held_out, is_held_out)
    )
    held_out = [set(row) for row in hidden.tolil().rows]
    with slingdb.build(known, scratch / "films", bipartite=True) as index:
        baskets = [slingdb.Basket(f"right:{film}" for film in row) for row in known.tolil().rows]
        for name, popularity in {
            "`top_k` of a `Basket` of the user's films": 0.0,
            "The same with `popularity=0.5`": 0.5,
        }.items():
            yield name, ndcg([index.top_k(basket, popularity=popularity).ids for basket in baskets], held_out)
        evaluated = index.evaluate(hidden, sample=len(held_out)).to_pandas().set_index("method").ndcg
        for name, method in _EVALUATED.items():
            yield name, float(evaluated[method])
    for name, scores in _baselines(rated := known.toarray()):
        best = np.argsort(np.where(rated, np.inf, -scores), kind="stable")[:, :10]
        yield name, ndcg(best.tolist(), held_out)
