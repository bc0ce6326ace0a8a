"""IDs without a side, such as 589 for "film:589", in the lists of a query."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from slingdb.core.label_text import label_text
from slingdb.errors import InputError
from slingdb.labels.stored import Labels
from slingdb.support.text import excerpt

_IDS_SAMPLED = 100


def sides_share_ids(labels: Labels) -> bool:
    """Whether a sample shows an ID on both sides, as when each counts from 1."""
    for own, other in zip(labels.side_names, labels.side_names[::-1], strict=True):
        ranks = labels.ranks_on(own)
        sample = labels[ranks.start : ranks.stop : len(ranks) // _IDS_SAMPLED + 1]
        if any(other + str(label).removeprefix(own) in labels for label in sample):
            return True
    return False


def may_be_missing_from(labels: Labels, side: str, texts: Iterable[str]) -> bool:
    """Whether IDs that the other side has may be meant for this one, which lacks some of them.

    Where the sides share IDs, a gap in the numbers says nothing: removing film 7 does not make 7 a user.
    """
    for text in texts:
        is_elsewhere = f"{side}:{text}" not in labels and any(one + text in labels for one in labels.prefixes)
        is_in_a_gap = is_elsewhere and text.isdecimal() and float(text) < labels.last_number(side)
        if is_elsewhere and not is_in_a_gap:
            return False
    return sides_share_ids(labels)


def side_holding(labels: Labels, given: Iterable[object]) -> str | None:
    """The one side that can have all of these labels or IDs, apart from those that neither has."""
    texts = list(map(label_text, given))
    sides = set(labels.side_names)
    for text in texts:
        if text in labels:
            sides &= {text.partition(":")[0]}
        else:
            sides &= {side for side in labels.side_names if f"{side}:{text}" in labels} or sides
    if len(sides) != 1:
        return None
    [other] = set(labels.side_names) - sides
    return None if may_be_missing_from(labels, other, texts) else sides.pop()


class BareIds:
    """Finds the side of each list of a query. All follow from the side of the node that it ranks for."""

    def __init__(
        self,
        labels: Labels,
        report: Mapping[str, Any],
        lists: Mapping[str, Sequence[Any]],
        crosses_sides: bool,
    ) -> None:
        self._labels = labels
        self._report = report
        self._lists = lists
        self._prefixes = tuple(labels.prefixes[1:])
        self._opposite = ("new_node", "among", "exclude") if crosses_sides else ("new_node",)

    def _is_whole(self, label: object) -> bool:
        return label_text(label).startswith(self._prefixes)

    def _turned(self, name: str, side: str) -> str:
        """The query's side if the list `name` is on this one, and the reverse."""
        first, second = self._labels.side_names
        return side if name not in self._opposite else (first if side == second else second)

    def _query_side(self, name: str) -> str | None:
        """Go by the surest sign: the query's node, the direction, whole labels, and last the IDs."""
        if side := side_holding(self._labels, filter(self._is_whole, self._lists.get("node", ()))):
            return side
        if self._report["direction"] != "undirected":  # only one side has in-edges
            return self._labels.side_names[not self._report["reverse"]]
        for only_whole in (True, False):
            for sign in ("basket", "new_node", "nodes", "among", name):
                given = [one for one in self._lists.get(sign, ()) if not only_whole or self._is_whole(one)]
                if side := side_holding(self._labels, given):
                    return self._turned(sign, side)
        return None

    def whole_labels(self, name: str, query_side: str | None = None) -> Sequence[Any]:
        """Return a list with the side before each ID that lacks it. `query_side` is the caller's `side`."""
        given = self._lists[name]
        if all(map(self._is_whole, given)):
            return given
        if side := query_side or self._query_side(name):
            prefix = f"{self._turned(name, side)}:"
            return [one if self._is_whole(one) else prefix + label_text(one) for one in given]
        for text in map(label_text, given):
            if any(prefix + text in self._labels for prefix in self._prefixes):
                examples = " or ".join(excerpt(prefix + text) for prefix in self._prefixes)
                raise InputError(
                    f"{name}: both sides can be meant by IDs such as {excerpt(text)}. Give at least one as a "
                    f"whole label, such as {examples}"
                )
        return given
