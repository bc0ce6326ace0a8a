"""`Index`: labels in, labels out."""

import copy
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from slingdb.errors import ClosedIndexError, IndexNotFoundError, InputError
from slingdb.query.plain_pair import plain_pair
from slingdb.query.selection import Selection
from slingdb.results import Explanation, Info, Meeting, PairBatch, TopK
from slingdb.storage.generation import Generation, open_generation
from slingdb.storage.manifest import FORMAT_VERSION, Manifest, pack_manifest
from slingdb.support import checks
from slingdb.support.progress import Progress
from slingdb.support.text import excerpt

if TYPE_CHECKING:
    from slingdb.query.engine import Engine

# By this many calls, the NumPy path has cost about what loading the kernels does.
_PAIRS_BEFORE_LOADING = 20_000


def _info(manifest: Manifest) -> Info:
    budget = manifest.budget
    certainty = f"with probability 1 - {manifest.delta:.3g}" if manifest.delta else "certain"
    return Info(
        nodes=manifest.layout.node_count,
        edges=manifest.edges,
        entries=manifest.entries,
        bytes=sum(seal.size for seal in manifest.files.values()) + len(pack_manifest(manifest)),
        c=budget.c,
        eps=budget.eps,
        theta=budget.theta,
        eps_d=budget.eps_d or None,
        delta=manifest.delta,
        guarantee=f"every score is within {budget.eps:g} of exact SimRank ({certainty})",
        correction=manifest.correction,
        seed=manifest.seed,
        compact=manifest.compact,
        enhance=manifest.enhance,
        weighted=manifest.input["weight"] is not None,
        labels="text" if manifest.text_labels else "integer",
        input=copy.deepcopy(manifest.input),
        generation=manifest.generation,
        format_version=FORMAT_VERSION,
    )


class _Session:
    """All that `close` lets go of. A query in flight holds on to it, so closing cannot pull it away."""

    def __init__(self, generation: Generation) -> None:
        self.generation, self.labels = generation, generation.labels
        self._engine: Engine | None = None
        is_plain = not (generation.manifest.compact or generation.manifest.enhance)
        self._plain_pairs_left = _PAIRS_BEFORE_LOADING if is_plain else 0
        self.fast_pair: Any = None

    def engine(self) -> "Engine":
        if self._engine is None:
            from slingdb.query.engine import Engine

            engine = Engine(self.generation)
            engine.pair(0, 0)  # loads the kernel before `pair` on other threads comes to depend on it
            self._engine, self.fast_pair = engine, engine.pair
        return self._engine

    def cold_pair(self, u: int, v: int) -> float:
        if self._plain_pairs_left <= 0:
            return self.engine().pair(u, v)
        self._plain_pairs_left -= 1
        manifest, database, corrections = self.generation[:3]
        score = plain_pair(database.fetch_one(u), database.fetch_one(v), corrections, manifest.layout)
        return min(score, manifest.budget.c)


class Index:
    """A SimRank index, open for reading. Get one from `slingdb.open` or `slingdb.build`.

    It is safe from many threads and after `fork`, and it pickles as its path. It keeps answering from
    the generation that it opened, even if the path is rebuilt or deleted.

    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], folder / "likes")
    >>> round(index.pair("tea", "jam"), 3)
    0.3
    >>> index.top_k("tea").nodes
    ['jam']
    """

    def __init__(self, path: Path, generation: Generation) -> None:
        self._path = path
        self._info = _info(generation.manifest)
        self._session: _Session | None = _Session(generation)

    def _open_session(self) -> _Session:
        if (session := self._session) is None:
            raise ClosedIndexError(f"the index at {self._path} is closed. Open it again with slingdb.open")
        return session

    @property
    def info(self) -> Info:
        """Counts, parameters, the guarantee, and how the input was read."""
        return self._info

    @property
    def nodes(self) -> Sequence[Any]:
        """The labels in ascending order."""
        return self._open_session().labels

    def pair(self, u: object, v: object) -> float:
        """The SimRank score of two nodes, within `info.eps`."""
        session = self._session or self._open_session()
        find = session.labels.find
        first, second = find(u), find(v)
        if first < 0 or second < 0:
            raise session.labels.not_found(u if first < 0 else v)
        return 1.0 if first == second else (session.fast_pair or session.cold_pair)(first, second)

    def pairs(self, us: Iterable[object], vs: Iterable[object]) -> np.ndarray:
        """One score for each `(us[i], vs[i])`."""
        session = self._open_session()
        firsts, seconds = session.labels.nodes(us, "us"), session.labels.nodes(vs, "vs")
        if len(firsts) != len(seconds):
            raise InputError(f"us and vs must have the same length, not {len(firsts)} and {len(seconds)}")
        return session.engine().pairs(firsts, seconds)

    def matrix(self, us: Iterable[object], vs: Iterable[object]) -> np.ndarray:
        """The score of each of `us` (rows) with each of `vs` (columns)."""
        session = self._open_session()
        rows, columns = session.labels.nodes(us, "us"), session.labels.nodes(vs, "vs")
        return session.engine().matrix(rows, columns)

    def source(self, u: object, refine: bool = False) -> np.ndarray:
        """The score of `u` with every node, in the order of `nodes`.

        With `refine`, a score s is within `eps * s + 1e-6`, at the cost of some dozens of passes over
        the graph.
        """
        session = self._open_session()
        node, refine = session.labels.node(u), checks.flag("refine", refine)
        return session.engine().source(node, refine=refine)

    def top_k(
        self,
        u: object,
        k: int = 10,
        among: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        exclude_neighbors: bool = False,
        min_score: float = 0.0,
        refine: bool = False,
    ) -> TopK:
        """The `k` nodes most like `u`, best first: never `u` itself or a score of 0.

        Args:
            among: Consider only these nodes.
            exclude: Leave out these nodes.
            exclude_neighbors: Leave out the nodes that are linked to `u` in either direction.
            min_score: Leave out scores below this.
            refine: Rank by refined scores, as in `source`. Small scores, such as a hub's, need it.
        """
        session = self._open_session()
        labels, node = session.labels, session.labels.node(u)
        k, min_score = checks.whole_number("k", k, 0), checks.score("min_score", min_score)
        wanted = None if among is None else labels.nodes(among, "among")
        unwanted = None if exclude is None else labels.nodes(exclude, "exclude")
        if checks.flag("exclude_neighbors", exclude_neighbors):
            neighbors = session.generation.graph.neighbors(node)
            unwanted = neighbors if unwanted is None else np.append(unwanted, neighbors)
        selection = Selection(k, min_score, wanted, unwanted)
        if checks.flag("refine", refine):
            nodes, scores = session.engine().refined_best(node, selection)
        else:
            [(nodes, scores)] = session.engine().best(np.array([node]), selection)
        return TopK(labels.take(nodes), scores)

    def similar_pairs(
        self,
        k: int | None = None,
        min_score: float | None = None,
        nodes: Iterable[object] | None = None,
        *,
        progress: bool = False,
    ) -> Iterator[PairBatch]:
        """Batches of similar pairs, by source in the order of `nodes` of the index, then best first.

        Args:
            k: The best `k` for each source, as `top_k` gives them.
            min_score: Only scores of at least this. Without `k`, each unordered pair comes once.
            nodes: The sources, if not every node.
            progress: Show a progress bar on a terminal.
        """
        session = self._open_session()
        if k is None and min_score is None:
            raise InputError("give k (--top), min_score (--min-score) or both")
        k = None if k is None else checks.whole_number("k", k, 1)
        least = 0.0 if min_score is None else checks.score("min_score", min_score)
        sources = np.arange(len(self)) if nodes is None else np.unique(session.labels.nodes(nodes, "nodes"))
        return self._pair_batches(sources, k, least, Progress(checks.flag("progress", progress)))

    def _pair_batches(
        self, sources: np.ndarray, k: int | None, min_score: float, progress: Progress
    ) -> Iterator[PairBatch]:
        from slingdb.query.similar_pairs import find_pairs

        with progress.stage("Searching", len(sources), "nodes") as advance:
            for found in find_pairs(self._open_session().engine(), len(self), sources, k, min_score):
                take = self._open_session().labels.take
                advance(found.searched)
                if len(found.scores):
                    yield PairBatch(take(found.sources), take(found.targets), found.scores)

    def explain(self, u: object, v: object, k: int | None = 10) -> Explanation:
        """The `k` meetings that add most to `pair(u, v)` (None: all of them), or why the score is 0."""
        session = self._open_session()
        labels, first, second = session.labels, session.labels.node(u), session.labels.node(v)
        k = None if k is None else checks.whole_number("k", k, 0)
        if first == second:
            score, nodes, steps, parts = 1.0, np.array([first]), np.array([0]), np.array([1.0])
        else:
            score, (nodes, steps, parts) = (
                session.engine().pair(first, second),
                session.engine().meetings(first, second),
            )
        if not score:
            return Explanation(0.0, [], 0.0, self._reason_for_zero(session, first, second))
        if score == self._info.c:  # the sum was cut down to c, and so are its parts
            parts *= score / parts.sum()
        meetings = list(map(Meeting, labels.take(nodes[:k]), steps[:k].tolist(), parts[:k].tolist()))
        return Explanation(score, meetings, float(parts[len(meetings) :].sum()), None)

    def _reason_for_zero(self, session: _Session, *nodes: int) -> str:
        unreached = [session.labels[node] for node in nodes if not session.generation.graph.in_degree(node)]
        if not unreached:
            return (
                "No meeting of walks from the two nodes is likely enough to be stored, so the exact score is "
                f"between 0 and {self._info.eps:g}. A smaller eps, or refine, can tell small scores from 0."
            )
        reason = (
            f"{' and '.join(map(excerpt, unreached))} {'has' if len(unreached) == 1 else 'have'} no in-edges"
        )
        reason += ", and SimRank compares nodes by what points at them."
        if self._info.input["direction"] != "undirected":
            reason += " Building with --undirected or --reverse may be what was meant."
        return reason

    def warm(self) -> None:
        """Load the compiled kernels now, instead of in the first query that needs them."""
        self._open_session().engine().warm()

    def close(self) -> None:
        """Let go of the files. Queries that are running on other threads finish first."""
        self._session = None

    def __enter__(self) -> Self:
        self._open_session()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._info.nodes

    def __contains__(self, label: object) -> bool:
        return label in self._open_session().labels

    def __reduce__(self) -> tuple[Any, ...]:
        self._open_session()
        return _reopen, (self._path, self._info.generation)

    def __repr__(self) -> str:
        state = (
            "closed"
            if self._session is None
            else f"{len(self):,} nodes, c={self._info.c}, eps={self._info.eps}"
        )
        return f"<slingdb.Index {excerpt(str(self._path))}: {state}>"


def _reopen(path: Path, generation: str) -> Index:
    index = Index(path, open_generation(path))
    if index.info.generation != generation:
        raise IndexNotFoundError(
            f"the index at {path} was rebuilt after this Index was opened, so a copy would give other "
            "answers. Open it again with slingdb.open"
        )
    return index
