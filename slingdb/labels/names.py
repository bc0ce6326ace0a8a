"""The stored names of nodes, in the order of their labels."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from slingdb.support.lazy import lazy
from slingdb.support.ranges import fixed_ranges

TEXT_FILES = ("name_bytes.npy", "name_offsets.npy")
FOLDED_FILES = ("name_folded_bytes.npy", "name_folded_offsets.npy")
NAME_FILES = (*TEXT_FILES, *FOLDED_FILES)
END_OF_NAME = "\n"  # after each folded name, which holds none

_NO_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_NAMES_SCANNED_AT_ONCE = 1 << 16

# Bytes, the offsets of some names in them, and each name's rank, which is -1 if another has replaced it.
Piece = tuple[np.ndarray, np.ndarray, np.ndarray]
Degrees = Callable[[np.ndarray], np.ndarray]  # from ranks to how many edges each node has


def folded(text: str) -> str:
    """Text as it is searched: in one case, without accents, and with single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_NO_ACCENTS)
    return " ".join(text.casefold().split())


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

    def folded_pieces(self, within: range) -> Iterator[Piece]:
        """Yield the folded names of these ranks, some thousands at a time."""
        data, offsets = self.folded_text
        for start, stop in fixed_ranges(len(within), _NAMES_SCANNED_AT_ONCE):
            ranks = within[start:stop]
            yield data, offsets[ranks.start : ranks.stop + 1], np.arange(ranks.start, ranks.stop)
