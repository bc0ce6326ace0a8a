"""The rankings of many sources, on this machine's threads or on the workers of an executor."""

import contextlib
import functools
import pickle
import socket
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from slingdb.errors import IndexNotFoundError
from slingdb.executors import Workers, check_executor
from slingdb.query.ranking.selection import NO_NODES, Selection, Voting
from slingdb.query.ranking.similar_pairs import FoundPairs, batches_of, each_pair_once
from slingdb.query.session import Session
from slingdb.results import PairBatch, PairBatches, from_nodes
from slingdb.storage.generation import reopen_generation
from slingdb.support.progress import Progress

if TYPE_CHECKING:
    from slingdb.remote.opening import RemoteIndex

# Reading ahead fetches dozens of records at once, which pays if one in this many is wanted.
_NODES_A_BULK_SOURCE = 32
_SOURCES_A_TASK = 4096  # Dask spends some milliseconds on each
_opening = threading.Lock()


@functools.lru_cache(2)  # a worker that lives on must not keep every generation's files
def _worker_session(pickled_location: bytes, generation: str) -> Session:
    location = pickle.loads(pickled_location)
    worker = f"a worker on {socket.gethostname()}"
    try:
        if isinstance(location, Path):
            found = reopen_generation(location, generation)
        else:
            found = location.with_own_cache().reopen(generation)
    except IndexNotFoundError as error:
        raise IndexNotFoundError(
            f"{worker} cannot see the index ({error}). Every worker must reach it by the same path or URL"
        ) from None
    if found is None:
        raise IndexNotFoundError(
            f"the index at {location} was rebuilt or updated after it was opened, so {worker} would give "
            "other answers. Open it again. To change an index while a job runs, use --keep (keep=)"
        )
    return Session(found)


class _Request:
    """What a worker needs for any batch of a job. It has no `repr`, since a location may hold keys."""

    def __init__(self, job: "Job", is_bulk: bool) -> None:
        self._session: Session | None = job.open_session()
        self._where = pickle.dumps(job.location), self._session.generation.manifest.generation
        self.options = job.selection, job.voting
        self.is_bulk = is_bulk

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_session": None}

    def session(self) -> Session:
        with _opening:
            return self._session or _worker_session(*self._where)


def rank_task(request: _Request, sources: np.ndarray) -> FoundPairs:
    session = request.session()
    with session.generation.records.reading_ahead() if request.is_bulk else contextlib.nullcontext():
        return session.engine().batch_ranker(*request.options).first_of(sources)


def _on_workers(workers: Workers, request: _Request, batches: Iterator[np.ndarray]) -> Iterator[FoundPairs]:
    for batch, found in workers.map_in_order(rank_task, request, batches):
        yield found
        if found.searched < len(batch):  # its lists are long
            yield from _on_workers(workers, request, batches_of(batch[found.searched :], 1, found.searched))


@dataclass(repr=False, eq=False)
class Job:
    """A call of `similar_pairs`, or with `voting` of `recommendations`. Its work is done as it is read."""

    open_session: Callable[[], Session]
    location: "Path | RemoteIndex"
    sources: np.ndarray
    selection: Selection
    voting: Voting | None
    progress: Progress
    executor: Any

    def __post_init__(self) -> None:
        check_executor(self.executor)
        crosses_sides = self.voting is not None
        self._empty = from_nodes.empty_batch(self.open_session(), self.sources, crosses_sides=crosses_sides)

    def _ranked(self, sources: np.ndarray) -> Iterator[FoundPairs]:
        session = self.open_session()
        is_bulk = len(sources) * _NODES_A_BULK_SOURCE >= session.generation.manifest.label_count
        if self.executor is None:
            with session.generation.records.reading_ahead() if is_bulk else contextlib.nullcontext():
                yield from session.engine().batch_ranker(self.selection, self.voting).on_threads(sources)
            return
        workers = Workers(self.executor, "try again. An export to a folder resumes")
        workers.check()
        with workers.explaining_failures():
            request = workers.share(_Request(self, is_bulk))
            yield from _on_workers(
                workers, request, batches_of(sources, workers.thread_count(), _SOURCES_A_TASK)
            )

    def _found(self, sources: np.ndarray) -> Generator[FoundPairs, None, None]:
        """Find the pairs of some of the job's sources."""
        batches = self._ranked(sources)
        selection = self.selection
        # With `popularity` or `rarity`, the two directions of a pair have scores of their own.
        if selection.k is None and not selection.popularity and not selection.rarity:
            session = self.open_session()
            rule = session.engine().batch_ranker(selection).rule
            batches = each_pair_once(batches, self.sources, rule, session.generation.graph)
        with self.progress.stage("Searching", len(sources), "nodes") as advance:
            for found in batches:
                advance(found.searched)
                yield found

    def _labelled(self, batches: Iterator[FoundPairs]) -> Generator[PairBatch, None, None]:
        for _, sources, targets, scores in batches:
            labels = self.open_session().labels
            if len(scores):
                yield from_nodes.batch(labels, self._empty, sources, targets, scores)

    def _as_result(self, batches: Iterator[FoundPairs]) -> PairBatches:
        text_labels = self.open_session().generation.manifest.text_labels
        return PairBatches(self._labelled(batches), self._empty, text_labels=text_labels, job=self)

    def whole(self) -> PairBatches:
        return self._as_result(self._found(self.sources))

    def in_parts(self, parts: Sequence[np.ndarray]) -> Generator[PairBatches, None, None]:
        """Yield the pairs of each part of the sources. Read each to its end before you ask for the next."""
        batches = self._found(np.concatenate(parts))  # one stream, so that no worker waits between parts
        rest = FoundPairs(0, NO_NODES, NO_NODES, NO_NODES)

        def of_part(part: np.ndarray) -> Iterator[FoundPairs]:
            nonlocal rest
            left = len(part)
            while left > rest.searched:
                yield rest
                left -= rest.searched
                rest = next(batches)
            _, *columns = rest
            is_own = np.isin(rest.sources, part)
            rest = FoundPairs(rest.searched - left, *(column[~is_own] for column in columns))
            yield FoundPairs(left, *(column[is_own] for column in columns))

        with contextlib.closing(batches):
            for part in parts:
                yield self._as_result(of_part(part))
