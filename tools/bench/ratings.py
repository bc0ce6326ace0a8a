"""Generated ratings: users with tastes, and items of skewed popularity."""

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from tools.bench.ranking import precisions
from tools.bench.subject import Figure, Subject
from tools.bench.yardsticks import ratio, seconds

_GENRES, _BY_TASTE = 20, 0.6


def write_ratings(path: Path, users: int = 70_000, items: int = 10_000, ratings: int = 10_000_000) -> None:
    """Distinct ratings. Users are numbered from 0, and items after them."""
    rng = np.random.default_rng(0)
    activity, popularity = rng.lognormal(0, 1, users), rng.permutation(1 / (np.arange(items) + 20))
    tastes, totals = rng.integers(_GENRES, size=users), np.append(0, np.cumsum(popularity))
    genres, keys = totals[:: items // _GENRES], np.empty(0, np.int64)
    while len(keys) < ratings:
        raters = rng.choice(users, ratings // 4, p=activity / activity.sum())
        by_taste = rng.random(len(raters)) < _BY_TASTE
        low, high = (np.where(by_taste, genres[tastes[raters] + end], genres[-end]) for end in (0, 1))
        rated = (totals.searchsorted(rng.uniform(low, high), "right") - 1).clip(max=items - 1)
        keys = np.sort(np.append(keys, raters * items + rated))
        keys = keys[np.diff(keys, prepend=-1) > 0]
    raters, rated = np.divmod(rng.permutation(keys)[:ratings], items)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    pyarrow.csv.write_csv(pa.table([raters, rated + users], ["user", "item"]), path, options)


def ratings(subject: Subject) -> Iterator[Figure]:
    took = seconds(lambda: subject.index)
    index, labels = subject.index, np.array(subject.index.nodes)
    degrees, users = index.in_degrees(labels), subject.labels(40)
    popular, users = labels[np.argsort(-degrees)[:20]].tolist(), [u for u in users if u < 70_000]

    def products(query: Callable[[Any], Any], nodes: list[Any]) -> float:
        return ratio(lambda: deque(map(query, nodes), 0), subject.product, 1) / len(nodes)

    yield Figure("Build, s", took)
    yield Figure("Build, products", took / subject.product())
    yield Figure("Index, MB", index.info.bytes / 1e6)
    yield Figure("`recommend` for a user, products", products(index.recommend, users))
    yield Figure(
        "`top_k` of a popular item, `popularity=0.5`, products",
        products(lambda u: index.top_k(u, popularity=0.5), popular),
    )
    yield Figure("Its precision at 20", precisions(index, popular[:10], 0.5).mean())
    yield Figure("Product, ms", subject.product() * 1e3)
