"""Every query on one generation, through the compiled kernels."""

import contextlib

from slingdb.compiling.jit import load_declared_kernels
from slingdb.errors import CorruptIndexError
from slingdb.query.pairs.scorer import PairScorer
from slingdb.query.ranking.ranker import Ranker
from slingdb.query.workspace import Workspace
from slingdb.storage.generation import Generation
from slingdb.support.forks import delaying_forks
from slingdb.support.nonblocking import WouldWait, without_waiting


class Engine:
    """Says which object answers each query. Safe from many threads.

    The methods are bound and not wrapped, since one more call would be much of a `pair`.
    """

    def __init__(self, generation: Generation) -> None:
        self._workspace = Workspace(generation)
        self.entries = self._workspace.entries

        self._scorer = PairScorer(self._workspace)
        self.pair = self._scorer.pair
        self.refined_pair = self._scorer.refined_pair
        self.pairs = self._scorer.pairs
        self.matrix = self._scorer.matrix
        self.meetings = self._scorer.meetings
        self.can_meet = self._scorer.can_meet

        self._ranker = Ranker(self._workspace)
        self.source = self._ranker.source
        self.best = self._ranker.best
        self.batch_ranker = self._ranker.batch_ranker
        self.neighbor_graph = self._ranker.neighbor_graph
        self.recommend = self._ranker.recommend

    def load_pair(self) -> None:
        """Run the kernel of `pair` once, to load it. It does not matter whether that record can be read."""
        with delaying_forks, contextlib.suppress(CorruptIndexError, WouldWait):
            without_waiting(self.pair, 0, 0)

    def share_scratch(self, previous: "Engine") -> None:
        self._workspace.share_scratch(previous._workspace)

    def warm(self) -> None:
        """Do now what the first queries would: check the arrays, make scratch, and compile what needs it."""
        self._workspace.hand_back(self._workspace.borrow_walker())
        self._workspace.generation.order  # noqa: B018  (checked on first use)
        load_declared_kernels()
