"""Whether `1.0` is the node `1` depends on every label of an input, and a feed has not shown them all."""

from collections.abc import Callable

from slingdb.core.edges import Batches, EdgeBatch
from slingdb.errors import InputError
from slingdb.labels.decimals import FLOAT, matches, whole_decimals
from slingdb.labels.stored import PLAIN_INTEGER


class DecimalWatch:
    """Refuses the rows with which batches would give other nodes than the whole feed."""

    def __init__(self, has_only_integers: Callable[[], bool]) -> None:
        self._has_only_integers = has_only_integers
        self._published: set[tuple[str, int]] = set()  # the kinds of label, each with its end of the edge
        self._seen: set[tuple[str, int]] = set()

    def _is_unclear(self) -> bool:
        kinds = {kind for kind, _ in self._seen}
        mixes = any({("plain", end), ("float", end)} <= self._seen for end in (0, 1))
        return "decimal" in kinds and (mixes or "text" in kinds)

    def watch(self, batches: Batches) -> Batches:
        self._seen = set(self._published)
        for batch in batches:
            ends = (
                enumerate(batch[:2]) if isinstance(batch, EdgeBatch) else [(int(batch.right), batch.labels)]
            )
            for end, labels in ends:
                are_plain = matches(labels, PLAIN_INTEGER)
                are_decimals = whole_decimals(labels)
                kinds = {
                    "plain": are_plain,
                    "decimal": are_decimals,
                    "float": are_decimals & matches(labels, FLOAT),
                    "text": ~(are_plain | are_decimals),
                }
                self._seen |= {(kind, end) for kind, are_such in kinds.items() if are_such.any()}
            yield batch
        if self._is_unclear() and self._has_only_integers():
            raise InputError(
                "the feed mixes IDs written as decimals, such as 1.0, with other labels, so it is not clear "
                "whether 1.0 is the node 1. Write them all as integers"
            )

    def mark_published(self) -> None:
        self._published = self._seen
