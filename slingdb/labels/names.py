"""The stored names of nodes, in the order of their labels, and the search of them."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from slingdb.support.lazy import lazy
from slingdb.support.ranges import fixed_ranges

TEXT_FILES = ("name_bytes.npy", "name_offsets.npy")
FOLDED_FILES = ("name_folded_bytes.npy", "name_folded_offsets.npy")
NAME_FILES = (*TEXT_FILES, *FOLDED_FILES)
END_OF_NAME = "\n"  # after each folded name, which holds none

_NO_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_NAMES_SCANNED_AT_ONCE = 1 << 14
_IS_IN_A_WORD = np.array([byte > 127 or chr(byte).isalnum() for byte in range(256)])
# How well a name fits a text, from the best.
_WHOLE, _START, _WORD, _PART = range(4)
_LENGTH_BITS = 32


class Matches(NamedTuple):
    ranks: np.ndarray
    costs: np.ndarray  # the lower, the better the name fits


NO_MATCHES = Matches(np.empty(0, np.int64), np.empty(0, np.int64))


def folded(text: str) -> str:
    """Text as it is searched: in one case, without accents, and with single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_NO_ACCENTS)
    return " ".join(text.casefold().split())


def _occurrences(text: np.ndarray, needle: bytes) -> np.ndarray:
    """Where `needle` starts in `text`, with at least one byte after it."""
    room = len(text) - len(needle)
    if room <= 0:
        return np.empty(0, np.int64)
    is_start = text[:room] == needle[0]
    for shift in range(1, len(needle)):
        is_start &= text[shift : shift + room] == needle[shift]
        if not is_start.any():
            break
    return np.flatnonzero(is_start)


def _fits(text: np.ndarray, places: np.ndarray, length: int) -> np.ndarray:
    """For each match, whether it is the whole name, its start, the start of a word, or some other part."""
    before = text[places - 1]  # for the first name, the end of the last
    is_start = before == ord(END_OF_NAME)
    fits = np.where(_IS_IN_A_WORD[before], _PART, _WORD)
    fits[is_start] = _START
    fits[is_start & (text[places + length] == ord(END_OF_NAME))] = _WHOLE
    return fits


class Names:
    """The names of nodes, by the ranks of their labels.

    `loaders` give the array in each file, checked. Each is called only when its file is needed.
    """

    def __init__(self, loaders: Mapping[str, Callable[[], np.ndarray]]) -> None:
        self._loaders = loaders

    @lazy
    def text(self) -> list[np.ndarray]:
        """The bytes of the names, and their offsets."""
        return [self._loaders[name]() for name in TEXT_FILES]

    @lazy
    def folded_text(self) -> list[np.ndarray]:
        return [self._loaders[name]() for name in FOLDED_FILES]

    def at(self, ranks: np.ndarray) -> list[str | None]:
        data, offsets = (array.data for array in self.text)
        pieces = (data[offsets[rank] : offsets[rank + 1]] for rank in ranks.tolist())
        return [str(piece, "utf-8", "replace") or None for piece in pieces]

    def any_in(self, ranks: range) -> bool:
        _, offsets = self.text
        return bool(offsets[ranks.stop] > offsets[ranks.start])

    def search(self, text: str, limit: int, within: range) -> np.ndarray:
        """The ranks of the names that hold `text`: by their fit, then the shorter first."""
        needle = folded(text).encode(errors="backslashreplace")
        if not needle or not limit:
            return NO_MATCHES.ranks
        return self.matches(needle, limit, within).ranks

    def matches(self, needle: bytes, limit: int, within: range) -> Matches:
        return self.scan(needle, limit, within, NO_MATCHES.ranks)

    def scan(self, needle: bytes, limit: int, within: range, skipped: np.ndarray) -> Matches:
        """The best matches in this range of ranks, leaving out the ranks in `skipped`."""
        best = NO_MATCHES
        data, offsets = self.folded_text
        for start, stop in fixed_ranges(len(within), _NAMES_SCANNED_AT_ONCE):
            first = within.start + start
            bounds = offsets[first : within.start + stop + 1]
            piece = data[bounds[0] : bounds[-1]]
            places = _occurrences(piece, needle)
            fits = _fits(piece, places, len(needle))
            if len(best.ranks) == limit:
                may_win = fits <= best.costs[-1] >> _LENGTH_BITS
                places, fits = places[may_win], fits[may_win]
            rows = bounds.searchsorted(bounds[0] + places, "right") - 1
            costs = (fits << _LENGTH_BITS) + bounds[rows + 1] - bounds[rows]
            if len(best.ranks) == limit:
                wins = costs < best.costs[-1]
                rows, costs = rows[wins], costs[wins]
            if len(rows):
                is_kept = ~np.isin(first + rows, skipped)
                best = best_of(best, Matches(first + rows[is_kept], costs[is_kept]), limit)
        return best


def best_of(one: Matches, other: Matches, limit: int) -> Matches:
    """Merge two lists of matches, keeping each rank once, at its lowest cost."""
    ranks = np.append(one.ranks, other.ranks)
    costs = np.append(one.costs, other.costs)
    by_cost = np.lexsort((ranks, costs))
    _, firsts = np.unique(ranks[by_cost], return_index=True)
    chosen = by_cost[np.sort(firsts)[:limit]]
    return Matches(ranks[chosen], costs[chosen])
