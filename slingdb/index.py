"""`Index`, whose queries take labels and return labels."""

import copy
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NoReturn, Self, TypeAlias, TypeVar

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.errors import ClosedIndexError, IndexNotFoundError, InputError, SlingError
from slingdb.groups import Basket, start_of, with_sides
from slingdb.labels.search import find_labels
from slingdb.query.ranking.arguments import selection_of, sources_of, voting_of
from slingdb.query.ranking.options import PEERS
from slingdb.query.ranking.selection import Selection, Voting
from slingdb.query.session import Session
from slingdb.reading.edge_file import has_url
from slingdb.reading.graph_source import GraphSource
from slingdb.rendering.html_tables import html_table
from slingdb.results import Evaluation, Explanation, Info, Label, PairBatches, TopK, from_nodes
from slingdb.results.index_info import info_of
from slingdb.storage.generation import Generation, reopen_generation
from slingdb.support import checks
from slingdb.support.extras import import_extra, needing_full_install
from slingdb.support.forks import delaying_forks
from slingdb.support.progress import Progress
from slingdb.support.text import excerpt, format_bytes

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from scipy.sparse import csr_array

    from slingdb.executors import DaskClient
    from slingdb.remote.opening import RemoteIndex

IndexLocation: TypeAlias = "Path | RemoteIndex"

_Object = TypeVar("_Object")


class Index:
    """A SimRank index, open for reading. Get one from `slingdb.open` or `slingdb.build`.

    It is safe from many threads and after `fork`, and it pickles as its path. It keeps answering from
    the generation that it opened, even if the path is rebuilt or deleted.

    Nodes go by their labels, which are integers or text. `len(index)` counts the nodes, and `label in index`
    tells whether one is there. A `with` block closes the index at its end.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> round(index.pair("tea", "jam"), 3)
    0.3
    >>> index.top_k("tea").nodes
    ['jam']
    """

    def __init__(
        self, path: IndexLocation, generation: Generation, when_closed: Callable[[], object] | None = None
    ) -> None:
        self._path = path
        self._when_closed = None if when_closed is None else weakref.finalize(self, when_closed)
        self._info = info_of(generation)
        self._session: Session | None = Session(generation)

    def _open_session(self) -> Session:
        if (session := self._session) is None:
            raise ClosedIndexError(f"the index at {self._path} is closed. Open it again with slingdb.open")
        return session

    @property
    def info(self) -> Info:
        """Counts, parameters, the guarantee, and how the input was read.

        Returns:
            An `Info`. It is still there after `close`.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.info.nodes, index.info.edges, index.info.eps
        (4, 3, 0.01)
        """
        return self._info

    @property
    def nodes(self) -> Sequence[Label]:
        """The labels in ascending order.

        Returns:
            A read-only sequence. It also takes an array of positions or a mask, as from the scores of
                `source`.

        Raises:
            ClosedIndexError: The index is closed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.nodes[:2]
        ['ann', 'bob']
        """
        return self._open_session().labels

    @property
    def sides(self) -> tuple[str, str] | None:
        """The two sides of a bipartite graph, in the order of source and target.

        Returns:
            Their names, or None if the graph was not built as bipartite.

        >>> import slingdb
        >>> slingdb.build([(1, 10), (1, 20)], bipartite=("user", "item")).sides
        ('user', 'item')
        """
        return self._info.sides

    def names(self, labels: Iterable[object]) -> list[str | None]:
        """The names that `build` or `update` stored for these nodes.

        Args:
            labels: A list of labels.

        Returns:
            A list in the same order, with None for a node that has no name.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: `labels` is not a list.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> slingdb.build([(1, 10), (1, 20)], names={10: "Tea"}).names([10, 20])
        ['Tea', None]
        """
        stored = self._open_session().labels
        return stored.names_of(stored.nodes(labels, "labels"))

    def find(self, text: object, limit: int = 10, *, side: str | None = None) -> list[Label]:
        """The labels of the nodes whose name or label matches `text` in any case, the best first.

        A name matches if it holds all the words, in any order, and a label if it holds the text. If nothing
        does, each word may have a slip. Among equal matches, nodes with more edges come first.

        Args:
            text: A label or a name, or a part of one.
            limit: The most labels to list.
            side: Search only this side of a bipartite graph.

        Returns:
            A list of labels, which may be empty.

        Raises:
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.find("TE")
        ['tea']
        """
        session = self._open_session()
        labels = session.labels
        limit = checks.whole_number("limit", limit, 0)
        return find_labels(labels, label_text(text), limit, labels.ranks_on(side), session.degrees_at)

    def originals(self, nodes: Iterable[_Object]) -> dict[Label, _Object]:
        """A dict from labels back to your own objects, such as the nodes of the graph that was built.

        Args:
            nodes: Your objects. Each must stand for a node of the index.

        Returns:
            A dict from the label of each object to that object.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.

        >>> import slingdb
        >>> index = slingdb.build([((0, 0), (0, 1)), ((0, 0), (1, 0))])
        >>> own = index.originals([(0, 0), (0, 1), (1, 0)])
        >>> [own[label] for label in index.top_k((0, 1)).nodes]
        [(1, 0)]
        """
        labels = self._open_session().labels
        objects = list(checks.sequence("nodes", nodes, "nodes"))
        return dict(zip(labels.take(labels.nodes(objects, "nodes")), objects, strict=True))

    def pair(self, u: object, v: object, refine: bool = False) -> float:
        """The SimRank score of two nodes, within `info.eps`.

        Args:
            u, v: The labels of the two nodes, in either order.
            refine: Make the score s certain to be within `eps * s + 1e-6`, at the cost of up to some dozens
                of passes over the graph.

        Returns:
            A score from 0 to 1. That of a node with itself is 1.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: `refine` is not True or False.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> round(index.pair("tea", "jam"), 3)
        0.3
        """
        session = self._session or self._open_session()
        find = session.labels.find
        first, second = find(u), find(v)
        if first < 0 or second < 0:
            raise session.labels.not_found(u if first < 0 else v)
        # The default is tested first, since one more call would be much of a plain `pair`.
        if refine is not False and checks.flag("refine", refine) and first != second:
            return session.engine().refined_pair(first, second)
        if first == second:
            return 1.0
        score = session.fast_pair or session.cold_pair
        return score(first, second)

    def pairs(self, us: Iterable[object], vs: Iterable[object]) -> np.ndarray:
        """One score for each `(us[i], vs[i])`.

        Args:
            us, vs: Two lists or arrays of labels, of one length.

        Returns:
            A NumPy array of that length.

        Raises:
            NodeNotFoundError: A label is not in the index.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.
            InputError: The lengths differ, or an argument is not a list.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.pairs(["tea", "tea"], ["jam", "bob"]).round(2).tolist()
        [0.3, 0.0]
        """
        session = self._open_session()
        firsts, seconds = session.labels.nodes(us, "us"), session.labels.nodes(vs, "vs")
        if len(firsts) != len(seconds):
            raise InputError(f"us and vs must have the same length, not {len(firsts)} and {len(seconds)}")
        return session.engine().pairs(firsts, seconds)

    def matrix(self, us: Iterable[object], vs: Iterable[object]) -> np.ndarray:
        """The score of each of `us` (rows) with each of `vs` (columns).

        Args:
            us: The labels of the rows.
            vs: The labels of the columns.

        Returns:
            A NumPy array of the shape `(len(us), len(vs))`.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.matrix(["tea", "jam"], ["tea", "jam"]).round(2).tolist()
        [[1.0, 0.3], [0.3, 1.0]]
        """
        session = self._open_session()
        rows, columns = session.labels.nodes(us, "us"), session.labels.nodes(vs, "vs")
        return session.engine().matrix(rows, columns)

    def in_degrees(self, nodes: Iterable[object]) -> np.ndarray:
        """The number of in-edges of each node: what `popularity` and `min_degree` go by.

        Args:
            nodes: A list of labels.

        Returns:
            A NumPy array of counts, in the same order.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.in_degrees(["tea", "jam"]).tolist()
        [1, 2]
        """
        session = self._open_session()
        return session.generation.graph.in_degrees(session.labels.nodes(nodes, "nodes"))

    def in_neighbors(self, u: object) -> list[Label]:
        """The nodes that point at `u`, such as a user's films: all that its scores are made from.

        Args:
            u: A label.

        Returns:
            A list of labels, in ascending order.

        Raises:
            NodeNotFoundError: The label is not in the index.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.in_neighbors("jam")
        ['ann', 'bob']
        """
        session = self._open_session()
        labels = session.labels
        row = session.generation.graph.in_row(labels.node(u))
        return sorted(labels.take(row.astype(np.int64)))

    def source(self, u: object, refine: bool = False, *, allow_unknown: bool = False) -> np.ndarray:
        """The score of `u` with every node.

        Args:
            u: A label, a `Basket` or a `NewNode`.
            refine: Make each score s certain to be within `eps * s + 1e-6`, at the cost of some dozens of
                passes over the graph.
            allow_unknown: Pass over the labels of a basket or a new node that are not in the index.

        Returns:
            A NumPy array, in the order of `nodes`.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> dict(zip(index.nodes, index.source("tea").round(2).tolist()))
        {'ann': 0.0, 'bob': 0.0, 'jam': 0.3, 'tea': 1.0}
        """
        session = self._open_session()
        u = with_sides(session.labels, self._info.input, {"u": u})["u"]
        start = start_of(session.labels, u, allow_unknown)
        refine = checks.flag("refine", refine)
        return session.engine().source(start, refine=refine)

    def top_k(
        self,
        u: object,
        k: int = 10,
        among: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        exclude_neighbors: bool = False,
        min_score: float = 0.0,
        refine: bool = False,
        popularity: float = 0.0,
        min_degree: int = 0,
        *,
        rarity: float = 0.0,
        allow_unknown: bool = False,
        tags: Iterable[str] | None = None,
        exclude_tags: Iterable[str] | None = None,
    ) -> TopK:
        """The `k` nodes most like `u`, best first: never `u` itself, a basket's member or a score of 0.

        Args:
            u: A label, a `Basket` or a `NewNode`.
            k: The most nodes to list.
            among: Consider only these nodes.
            exclude: Leave out these nodes.
            exclude_neighbors: Leave out the nodes that are linked to the query's node in either direction.
            min_score: Leave out scores below this.
            refine: Make each plain score s certain to be within `eps * s + 1e-6`. This is slower.
            popularity: Rank by, and return, the score times the node's in-degree to this power.
            min_degree: Leave out nodes with fewer in-edges.
            rarity: Let each in-neighbour of the query count for less, by its out-degree to this power.
            allow_unknown: Pass over labels in `among`, `exclude`, a basket or a new node that are not in the
                index.
            tags: Consider only the nodes that have all of these tags.
            exclude_tags: Leave out the nodes that have any of these tags.

        Returns:
            A `TopK`, which unpacks into a list of labels and an array of scores. It may hold fewer than `k`.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> nodes, scores = index.top_k("tea", k=5)
        >>> nodes, scores.round(2).tolist()
        (['jam'], [0.3])
        """
        arguments: Mapping[str, Any] = locals()
        session = self._open_session()
        labels = session.labels
        arguments = with_sides(labels, self._info.input, arguments)
        start = start_of(labels, arguments["u"], allow_unknown)
        selection = selection_of(labels, checks.whole_number("k", k, 0), arguments)
        nodes, scores = session.engine().best(start, selection)
        return from_nodes.ranking(labels, nodes, scores)

    def recommend(
        self,
        u: object,
        k: int = 10,
        *,
        peers: int = PEERS,
        among: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        method: Literal["vote", "ridge"] = "vote",
        rarity: float = 0.0,
        allow_unknown: bool = False,
        tags: Iterable[str] | None = None,
        exclude_tags: Iterable[str] | None = None,
    ) -> TopK:
        """The `k` best new in-neighbours for `u`, such as films for a user, best first.

        Each of the `peers` nodes most like `u` gives its score to its in-neighbours. Those are ranked by
        their totals, less `u` and the in-neighbours that it has. If a filter leaves the list short, up to
        3,200 peers are asked.

        Args:
            u: A label or a `NewNode`.
            k: The most nodes to list.
            peers: How many similar nodes vote. By default 50, or 200 for `"ridge"`.
            among: Consider only these nodes.
            exclude: Leave out these nodes.
            method: `"vote"`, or `"ridge"`, which fits the peers' weights together and is usually better.
            rarity: Let each in-neighbour of the query count for less, by its out-degree to this power.
            allow_unknown: Pass over labels in `among`, `exclude` or a new node that are not in the index.
            tags: Consider only the nodes that have all of these tags.
            exclude_tags: Leave out the nodes that have any of these tags.

        Returns:
            A `TopK` of labels and their totals. It may hold fewer than `k`.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], undirected=True)
        >>> index.recommend("bob").nodes
        ['tea']
        """
        session = self._open_session()
        if isinstance(u, Basket):
            raise InputError(
                "recommend takes a label or a NewNode, not a Basket. For someone who has these nodes, give "
                "them as a NewNode. For nodes like these, use top_k"
            )
        labels = session.labels
        arguments = with_sides(labels, self._info.input, locals(), crosses_sides=True)
        start = start_of(labels, arguments["u"], allow_unknown)
        selection = selection_of(labels, checks.whole_number("k", k, 0), arguments)
        voting = voting_of(peers, method)
        nodes, scores = session.engine().recommend(start, voting, selection)
        return from_nodes.ranking(labels, nodes, scores)

    def similar_pairs(
        self,
        k: int | None = None,
        min_score: float | None = None,
        nodes: Iterable[object] | None = None,
        *,
        progress: bool = False,
        among: Iterable[object] | None = None,
        exclude_neighbors: bool = False,
        popularity: float = 0.0,
        min_degree: int = 0,
        refine: bool = False,
        rarity: float = 0.0,
        side: str | None = None,
        allow_unknown: bool = False,
        tags: Iterable[str] | None = None,
        exclude_tags: Iterable[str] | None = None,
        executor: "Executor | DaskClient | None" = None,
    ) -> PairBatches:
        """Batches of similar pairs, by source in the order of `nodes` of the index, then best first.

        Give `k`, `min_score` or both.

        Args:
            k: The best `k` for each source, as `top_k` gives them.
            min_score: Only scores of at least this. Without `k`, `popularity` or `rarity`, each unordered
                pair comes once.
            nodes: The sources, if not every node.
            progress: Show a progress bar on a terminal.
            among: Consider only these nodes.
            exclude_neighbors: Leave out the nodes that are linked to the query's node in either direction.
            popularity: Rank by, and return, the score times the node's in-degree to this power.
            min_degree: Leave out nodes with fewer in-edges.
            refine: Make each plain score s certain to be within `eps * s + 1e-6`. This is slower.
            rarity: Let each in-neighbour of the query count for less, by its out-degree to this power.
            side: Only the sources on this side of a bipartite graph.
            allow_unknown: Pass over labels in `nodes` or `among` that are not in the index.
            tags: Consider only the nodes that have all of these tags.
            exclude_tags: Leave out the nodes that have any of these tags.
            executor: A `concurrent.futures.Executor` or a Dask `Client` to do the work on. Its workers open
                the index by its path or URL. None: on this machine's cores.

        Returns:
            `PairBatches`, which does the work as you iterate over it, or as you turn it into a frame.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.
            IndexNotFoundError: A worker cannot open this generation of the index.
            ResourceError: The executor failed, or a worker has another version of slingdb.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> [(batch.sources, batch.targets) for batch in index.similar_pairs(min_score=0.1)]
        [(['jam'], ['tea'])]
        """
        session = self._open_session()
        if k is None and min_score is None:
            raise InputError("give k (--top), min_score (--min-score) or both")
        if k is not None:
            k = checks.whole_number("k", k, 1)
        if min_score is None:
            min_score = 0.0
        arguments = with_sides(session.labels, self._info.input, locals())
        selection = selection_of(session.labels, k, arguments)
        sources = sources_of(session.labels, arguments["nodes"], side, allow_unknown)
        return self._pair_batches(sources, selection, None, progress, executor)

    def recommendations(
        self,
        k: int = 10,
        nodes: Iterable[object] | None = None,
        *,
        peers: int = PEERS,
        among: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        progress: bool = False,
        method: Literal["vote", "ridge"] = "vote",
        rarity: float = 0.0,
        side: str | None = None,
        allow_unknown: bool = False,
        tags: Iterable[str] | None = None,
        exclude_tags: Iterable[str] | None = None,
        executor: "Executor | DaskClient | None" = None,
    ) -> PairBatches:
        """`recommend` for many nodes, in batches as from `similar_pairs`.

        Args:
            k: The most nodes to list for each.
            nodes: The nodes to recommend for. None: every node.
            peers: How many similar nodes vote. By default 50, or 200 for `"ridge"`.
            among: Consider only these nodes.
            exclude: Leave out these nodes.
            progress: Show a progress bar on a terminal.
            method: `"vote"`, or `"ridge"`, which fits the peers' weights together and is usually better.
            rarity: Let each in-neighbour of the query count for less, by its out-degree to this power.
            side: Recommend only for the nodes on this side of a bipartite graph.
            allow_unknown: Pass over labels in `nodes`, `among` or `exclude` that are not in the index.
            tags: Consider only the nodes that have all of these tags.
            exclude_tags: Leave out the nodes that have any of these tags.
            executor: A `concurrent.futures.Executor` or a Dask `Client` to do the work on. Its workers open
                the index by its path or URL. None: on this machine's cores.

        Returns:
            `PairBatches`, which does the work as you iterate over it, or as you turn it into a frame.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.
            IndexNotFoundError: A worker cannot open this generation of the index.
            ResourceError: The executor failed, or a worker has another version of slingdb.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], undirected=True)
        >>> [(batch.sources, batch.targets) for batch in index.recommendations(nodes=["bob"])]
        [(['bob'], ['tea'])]
        """
        labels = self._open_session().labels
        voting = voting_of(peers, method)
        arguments = with_sides(labels, self._info.input, locals(), crosses_sides=True)
        selection = selection_of(labels, checks.whole_number("k", k, 1), arguments)
        sources = sources_of(labels, arguments["nodes"], side, allow_unknown)
        return self._pair_batches(sources, selection, voting, progress, executor)

    def _pair_batches(
        self,
        sources: np.ndarray,
        selection: Selection,
        voting: Voting | None,
        progress: bool,
        executor: object,
    ) -> PairBatches:
        with delaying_forks:
            from slingdb.jobs import Job

        shown = Progress(checks.flag("progress", progress))
        return Job(self._open_session, self._path, sources, selection, voting, shown, executor).whole()

    def neighbor_graph(
        self,
        k: int = 10,
        *,
        among: Iterable[object] | None = None,
        exclude: Iterable[object] | None = None,
        exclude_neighbors: bool = False,
        min_score: float = 0.0,
        refine: bool = False,
        popularity: float = 0.0,
        min_degree: int = 0,
        progress: bool = False,
        allow_unknown: bool = False,
        tags: Iterable[str] | None = None,
        exclude_tags: Iterable[str] | None = None,
    ) -> "csr_array":
        """A SciPy CSR matrix in the order of `nodes`, whose rows hold each node's `top_k`.

        Args:
            k: The most scores in a row.
            among: Consider only these nodes.
            exclude: Leave out these nodes.
            exclude_neighbors: Leave out the nodes that are linked to the query's node in either direction.
            min_score: Leave out scores below this.
            refine: Make each plain score s certain to be within `eps * s + 1e-6`. This is slower.
            popularity: Rank by, and return, the score times the node's in-degree to this power.
            min_degree: Leave out nodes with fewer in-edges.
            progress: Show a progress bar on a terminal.
            allow_unknown: Pass over labels in `among` or `exclude` that are not in the index.
            tags: Consider only the nodes that have all of these tags.
            exclude_tags: Leave out the nodes that have any of these tags.

        Returns:
            A square `scipy.sparse.csr_array`. A row has fewer than `k` scores where its list is short.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.
            MissingExtraError: SciPy is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> graph = index.neighbor_graph(k=1)
        >>> graph.shape, graph.nnz
        ((4, 4), 2)
        """
        sparse = import_extra("scipy.sparse", "scipy", "neighbor_graph")
        session = self._open_session()
        arguments = with_sides(session.labels, self._info.input, locals())
        selection = selection_of(session.labels, checks.whole_number("k", k, 1), arguments)
        shown = Progress(checks.flag("progress", progress))
        records = session.generation.records
        with records.reading_ahead(), shown.stage("Searching", len(self), "nodes") as advance:
            scores, places = session.engine().neighbor_graph(selection, advance)
        return sparse.csr_array((scores, places), (len(self), len(self)))

    def explain(self, u: object, v: object, k: int | None = 10) -> Explanation:
        """Where the score of two nodes comes from, or why it is 0.

        A score measures how soon two random walks, which go from `u` and `v` against the edges, are likely to
        meet.

        Args:
            u, v: The labels of the two nodes.
            k: How many meetings to list, from the one that adds most. None: all of them.

        Returns:
            An `Explanation`. Read its `summary`, or draw it with `to_svg`.

        Raises:
            NodeNotFoundError: A label is not in the index.
            InputError: An argument is of the wrong kind, or out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> [(meeting.node, meeting.step) for meeting in index.explain("tea", "jam").meetings]
        [('ann', 1)]
        """
        session = self._open_session()
        labels = session.labels
        first, second = labels.node(u), labels.node(v)
        k = None if k is None else checks.whole_number("k", k, 0)
        return from_nodes.explanation(session, first, second, k)

    def evaluate(
        self,
        held_out: GraphSource,
        k: int = 10,
        *,
        columns: Sequence[str | int] | None = None,
        sample: int = 1000,
        seed: int = 0,
        progress: bool = False,
    ) -> Evaluation:
        """Find the settings that best predict edges that the index has not seen, such as today's orders.

        It ranks for the sources of those edges with a few settings of `recommend`, and without sides also of
        `top_k`. Two baselines need no index: the most popular nodes, and resource allocation.

        Args:
            held_out: The edges, in any form that `update` takes, and read as it reads them.
            k: How many nodes each list has.
            columns: The source and target columns, by name or position. None: as in the build.
            sample: The most sources to rank for.
            seed: For drawing those sources.
            progress: Show a progress bar on a terminal.

        Returns:
            An `Evaluation`. Print it for the table, the verdict and the best call.

        Raises:
            InputError: The edges cannot be read, none can be used, or an argument is out of range.
            ClosedIndexError: The index is closed.
            CorruptIndexError: The index is damaged.
            MissingExtraError: This is an install for serving.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")], bipartite=True)
        >>> index.evaluate([("bob", "tea")]).query
        'recommend'
        """
        session = self._open_session()
        k = checks.whole_number("k", k, 1)
        sample = checks.whole_number("sample", sample, 1)
        seed = checks.whole_number("seed", seed, 0)
        shown = Progress(checks.flag("progress", progress))
        with delaying_forks, needing_full_install("Reading held-out edges"):
            from slingdb.evaluating.comparison import compare
            from slingdb.evaluating.held_out import read_held_out

        edges = read_held_out(session.generation, reachable(held_out), columns, shown)
        return Evaluation(compare(session, edges, k, sample, seed, shown))

    def warm(self) -> None:
        """Do now what the first ranking would: check the graph's arrays, and compile what needs it.

        Raises:
            CorruptIndexError: One of those arrays is damaged.
            ClosedIndexError: The index is closed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.warm()
        """
        self._open_session().engine().warm()

    def close(self) -> None:
        """Close the files. Queries that are running on other threads finish first.

        Later queries raise `ClosedIndexError`. A temporary index is deleted. Closing again does nothing.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.close()
        """
        self._session = None
        if self._when_closed:
            self._when_closed()

    def __enter__(self) -> Self:
        self._open_session()
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __len__(self) -> int:
        return self._info.nodes

    def __contains__(self, label: object) -> bool:
        return label in self._open_session().labels

    def __reduce__(self) -> tuple[Callable[[IndexLocation, str], "Index"], tuple[IndexLocation, str]]:
        self._open_session()
        return _reopen, (self._path, self._info.generation)

    def _repr_html_(self) -> str:
        info = self._info
        rows = [
            ("slingdb.Index", f"{self._path} (closed)" if self._session is None else str(self._path)),
            ("nodes", f"{info.nodes:,}"),
            ("edges", f"{info.edges:,}"),
            ("size", format_bytes(info.bytes)),
            ("c", f"{info.c:g}"),
            ("guarantee", info.guarantee),
        ]
        return html_table((), rows, len(rows))

    def __repr__(self) -> str:
        if self._session is None:
            state = "closed"
        else:
            state = f"{len(self):,} nodes, c={self._info.c}, eps={self._info.eps}"
        return f"<slingdb.Index {excerpt(str(self._path))}: {state}>"


class _UnavailableIndex(Index):
    """An unpickled index whose generation cannot be opened. Every use of it raises the reason.

    If unpickling itself raised, a `multiprocessing.Pool` would lose the task and wait for it for ever.
    """

    def __init__(self, path: IndexLocation, generation: str, reason: SlingError) -> None:
        self._path = path
        self._when_closed = None
        self._session = None
        self._generation = generation
        self._reason = reason

    def _open_session(self) -> NoReturn:
        raise copy.copy(self._reason)

    @property
    def _info(self) -> Info:  # type: ignore[override]
        self._open_session()

    def __reduce__(self) -> tuple[Callable[[IndexLocation, str], Index], tuple[IndexLocation, str]]:
        return _reopen, (self._path, self._generation)

    def _repr_html_(self) -> str:
        return html_table((), [("slingdb.Index", str(self._path)), ("error", str(self._reason))], 2)

    def __repr__(self) -> str:
        return f"<slingdb.Index {excerpt(str(self._path))}: cannot be opened>"


def _reopen(path: IndexLocation, generation: str) -> Index:
    try:
        found = reopen_generation(path, generation) if isinstance(path, Path) else path.reopen(generation)
        if found is None:
            raise IndexNotFoundError(
                f"the index at {path} was rebuilt or updated after this Index was opened, so a copy would "
                "give other answers. Open it again with slingdb.open"
            )
        return Index(path, found)
    except SlingError as reason:
        return _UnavailableIndex(path, generation, reason)


def reachable(graph: Any, storage_options: object = None, tmp_dir: Path | None = None) -> Any:
    """The input, with the files behind any URLs in it."""
    if not has_url(graph):
        return graph
    with delaying_forks:
        from slingdb.remote.inputs import with_urls_resolved

    return with_urls_resolved(graph, storage_options, tmp_dir)


def share_scratch(index: Index, previous: Index) -> None:
    """Let the queries on a new generation reuse the working memory of those on the one before."""
    index._open_session().engine().share_scratch(previous._open_session().engine())
