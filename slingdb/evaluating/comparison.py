"""Rank for a sample of sources with each setting and baseline, and score the lists by held-out edges."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from slingdb.evaluating.baselines import Baselines
from slingdb.evaluating.held_out import HeldOut
from slingdb.query.ranking.arguments import selection_of, voting_of
from slingdb.query.ranking.options import PEERS
from slingdb.query.session import Session
from slingdb.support.progress import Progress

# The settings that are tried: a method of `Index`, and the arguments in which it leaves its defaults.
_RARITIES: list[dict[str, Any]] = [{}, {"rarity": 0.5}]
_METHODS: list[dict[str, Any]] = [{}, {"method": "ridge"}]
_POPULARITIES: list[dict[str, Any]] = [{}, *({"popularity": power} for power in (0.25, 0.5, 0.75))]
_RECOMMEND = [("recommend", method | rarity) for rarity in _RARITIES for method in _METHODS]
_TOP_K = [
    ("top_k", {"exclude_neighbors": True} | popularity | rarity)
    for rarity in _RARITIES
    for popularity in _POPULARITIES
]

_Lists = Iterator[tuple[int, np.ndarray]]  # sources, each with the nodes that are listed for it


class Trial(NamedTuple):
    """How well one setting or baseline did."""

    name: str  # of a method of `Index`, or of a baseline
    options: dict[str, Any] | None  # None for a baseline
    ndcgs: np.ndarray  # one for each source
    recall: float
    coverage: float


class Comparison(NamedTuple):
    trials: list[Trial]
    k: int
    used: int  # the held-out edges of the sampled sources
    unused: dict[str, int]
    without_in_edges: int  # among those sources


def _our_lists(session: Session, query: str, options: dict[str, Any], k: int, sources: np.ndarray) -> _Lists:
    selection = selection_of(session.labels, k, options)
    voting = voting_of(PEERS, options.get("method", "vote")) if query == "recommend" else None
    searched = 0
    for found in session.engine().batch_ranker(selection, voting).on_threads(sources):
        for source in sources[searched : searched + found.searched].tolist():
            yield source, found.targets[found.sources == source]
        searched += found.searched


def _baseline_lists(rank: Callable[[int], np.ndarray], sources: np.ndarray) -> _Lists:
    return ((source, rank(source)) for source in sources.tolist())


def _discounted_gain(places: np.ndarray) -> float:
    return float(np.sum(1 / np.log2(places + 2)))


def _trials(
    session: Session, held_out: HeldOut, sources: np.ndarray, k: int, progress: Progress
) -> Iterator[Trial]:
    baselines = Baselines(session.generation, k)
    settings = _RECOMMEND if session.generation.manifest.sides else _TOP_K + _RECOMMEND
    methods: list[tuple[str, dict[str, Any] | None, _Lists]] = [
        (query, options, _our_lists(session, query, options, k, sources)) for query, options in settings
    ]
    methods.append(("most popular", None, _baseline_lists(baselines.most_popular, sources)))
    methods.append(("resource allocation", None, _baseline_lists(baselines.resource_allocation, sources)))
    with progress.stage("Ranking", len(methods) * len(sources), "lists") as advance:
        for name, options, lists in methods:
            ndcgs = []
            recalls = []
            ever_listed = set()
            for source, listed in lists:
                wanted = held_out.targets_of(source)
                hits = np.flatnonzero(np.isin(listed, wanted))
                ndcgs.append(_discounted_gain(hits) / _discounted_gain(np.arange(min(k, len(wanted)))))
                recalls.append(len(hits) / len(wanted))
                ever_listed.update(listed.tolist())
                advance(1)
            coverage = len(ever_listed) / baselines.possible_targets
            yield Trial(name, options, np.array(ndcgs), float(np.mean(recalls)), coverage)


def compare(
    session: Session, held_out: HeldOut, k: int, sample: int, seed: int, progress: Progress
) -> Comparison:
    order = session.labels.order
    # Drawn in the order of labels, so that the sample does not depend on how nodes are numbered.
    ranks = np.unique(order.ranks_of(held_out.sources)).astype(np.int64)
    if len(ranks) > sample:
        ranks = np.sort(np.random.default_rng(seed).choice(ranks, sample, replace=False))
    sources = order.nodes_at(ranks)
    return Comparison(
        list(_trials(session, held_out, sources, k, progress)),
        k,
        used=int(np.isin(held_out.sources, sources).sum()),
        unused=held_out.unused,
        without_in_edges=int(np.count_nonzero(session.generation.graph.in_degrees(sources) == 0)),
    )
