"""Search names as people type them: words in any order, each perhaps with one slip.

All words are matched in one pass over a name, by the Shift-And method of Baeza-Yates and Gonnet, with Wu
and Manber's extension for one error. Each character of the words has one bit. A state has that bit set if
its word, up to that character, matches the end of what has been read.
"""

from typing import NamedTuple

import numpy as np

from slingdb.compiling.array_types import Bytes, ReadBytes, ReadInts
from slingdb.compiling.integers import int64, uint64
from slingdb.compiling.jit import inlined, kernel
from slingdb.labels.names import Degrees, Names, Piece, folded
from slingdb.support.threads import core_count, map_ahead

# How well a name fits a text, from the best.
_EQUAL = 0
_SAME_WORDS = 1  # but for a remark in brackets, such as a year
_LEADING_WORD = 2  # it has all the words, and begins with one
_WHOLE_WORDS = 3
_WORD_STARTS = 4
_PARTS = 5
_NO_FIT = 6
_MOST_CHARACTERS = 63  # one bit each; the rest of a longer text is passed over
_NAMES_ON_ONE_THREAD = 100_000
_SHORTEST_WITH_SLIP = 4
_PUNCTUATION = ",.:;!?()[]\"'"
_CODES = 1 << 16  # characters beyond share their masks with these
_OPENING_BRACKET = ord("(")
_IS_IN_A_WORD = np.array([code > 127 or chr(code).isalnum() for code in range(256)], np.uint8)


class _Query(NamedTuple):
    text: ReadBytes
    masks: ReadInts  # for each character's code, its bits
    firsts: int  # the bit of each word's first character
    lasts: int
    may_slip: int  # the bits of the words that may have a slip
    letters: int  # how many of the text's characters are parts of words


def _query(text: str, *, slips: bool) -> _Query:
    words = dict.fromkeys(word.strip(_PUNCTUATION) or word for word in text.split())
    masks = np.zeros(_CODES, np.int64)
    firsts = lasts = may_slip = used = 0
    for whole_word in words:
        word = whole_word[: _MOST_CHARACTERS - used]
        if not word:
            break
        for place, char in enumerate(word, used):
            masks[ord(char) % _CODES] |= 1 << place
        firsts |= 1 << used
        lasts |= 1 << (used + len(word) - 1)
        if slips and len(word) >= _SHORTEST_WITH_SLIP and not word.isdigit():
            may_slip |= ((1 << len(word)) - 1) << used
        used += len(word)
    letters = sum(int(_IS_IN_A_WORD[min(ord(char), 255)]) for char in text)
    encoded = np.frombuffer(text.encode(errors="backslashreplace"), np.uint8)
    return _Query(encoded, masks, firsts, lasts, may_slip, letters)


@inlined
def _character_at(data: np.ndarray, at: int, end: int) -> tuple[int, int]:
    """Decode UTF-8. Returns the character's code, and where the next one starts."""
    code = int64(data[uint64(at)])
    at += 1
    if code > 127:
        code &= 0x1F if code < 0xE0 else 0x0F
        while at < end and data[uint64(at)] >> 6 == 2:
            code = code << 6 | data[uint64(at)] & 0x3F
            at += 1
    return code % _CODES, at


@inlined
def _is_equal(text: np.ndarray, data: np.ndarray, start: int, end: int) -> bool:
    if end - start != len(text):
        return False
    for at in range(len(text)):  # noqa: SIM110  (Numba has no generators)
        if text[at] != data[start + at]:
            return False
    return True


@inlined
def _holds_every_word(query: _Query, data: np.ndarray, start: int, end: int) -> bool:
    """A much quicker pass than `_fit`, which most names fail."""
    anywhere = parts = int64(0)
    at = start
    while at < end:
        code, at = _character_at(data, at, end)
        anywhere = (anywhere << 1 | query.firsts) & query.masks[uint64(code)]
        parts |= anywhere
    return not query.lasts & ~parts


@inlined
def _fit(query: _Query, data: np.ndarray, start: int, end: int) -> int:
    """Grade one name. Its last character is a line feed, which ends its last word."""
    later = ~query.firsts
    anywhere = exact = slipped = swapped = int64(0)  # the states; all but the first begin at a word's start
    parts = word_starts = whole_words = int64(0)  # what they have matched so far
    leading_words = int64(0)
    beginning = query.firsts
    is_first_word = int64(-1)  # all bits, or none
    letters = int64(0)
    letters_before_remark = int64(-1)
    at = start
    while at < end:
        code, at = _character_at(data, at, end)
        mask = query.masks[uint64(code)]
        is_letter = int64(_IS_IN_A_WORD[uint64(min(code, 255))])
        after_a_word = is_letter - 1  # all bits, or none
        whole_words |= (exact | slipped) & after_a_word
        leading_words |= whole_words & is_first_word
        is_first_word &= ~after_a_word
        expected = exact << 1 & later | beginning
        if query.may_slip:
            went_on = (slipped | beginning) << 1 & later & mask
            replaced_or_left_out = expected | exact
            added = (expected & mask) << 1 & later
            slipped = (went_on | replaced_or_left_out | added | swapped & mask << 1) & query.may_slip
            swapped = expected << 1 & later & mask
        exact = expected & mask
        anywhere = (anywhere << 1 | query.firsts) & mask
        parts |= anywhere
        word_starts |= exact | slipped
        beginning = query.firsts & after_a_word
        if code == _OPENING_BRACKET and letters_before_remark < 0:
            letters_before_remark = letters
        letters += is_letter
    if query.lasts & ~(parts | word_starts):
        return _NO_FIT
    if _is_equal(query.text, data, start, end - 1):
        return _EQUAL
    if query.lasts & ~whole_words:
        return _PARTS if query.lasts & ~word_starts else _WORD_STARTS
    has_no_others = query.letters in (letters, letters_before_remark)
    # With a slip the count of letters proves little, and the best-linked name is the likeliest.
    if has_no_others and not query.may_slip:
        return _SAME_WORDS
    return _LEADING_WORD if leading_words & query.lasts else _WHOLE_WORDS


@kernel
def _grade(query: _Query, data: ReadBytes, offsets: ReadInts, fits: Bytes) -> None:
    for row in range(len(fits)):
        start, end = offsets[row], offsets[row + 1]
        may_fit = query.may_slip or _holds_every_word(query, data, start, end)
        fits[row] = _fit(query, data, start, end) if may_fit else _NO_FIT


def search_names(
    names: Names, text: str, limit: int, within: range, degrees: Degrees, *, slips: bool
) -> np.ndarray:
    """Return the ranks of the best names: by fit, then by the `degrees` of those ranks, then by length."""
    query = _query(folded(text), slips=slips)
    best = np.empty((4, 0), np.int64)  # ranks, lengths, negated degrees and fits
    if not limit or not query.firsts or (slips and not query.may_slip):
        return best[0]

    def graded(piece: Piece) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        data, offsets, ranks = piece
        fits = np.empty(len(ranks), np.uint8)
        _grade(query, data, offsets, fits)
        return offsets, ranks, fits

    pieces = names.folded_pieces(within)
    has_many = len(within) > _NAMES_ON_ONE_THREAD
    for offsets, ranks, fits in map_ahead(graded, pieces, core_count()) if has_many else map(graded, pieces):
        rows = np.flatnonzero((fits < _NO_FIT) & (ranks >= 0))
        if not len(rows):
            continue
        found = ranks[rows], offsets[rows + 1] - offsets[rows], -degrees(ranks[rows]), fits[rows]
        best = _first(np.hstack((best, found)), limit)
    return best[0]


def _first(keys: np.ndarray, limit: int) -> np.ndarray:
    """Keep the lowest columns, in order. The last row decides first, and few columns are ever sorted."""
    if keys.shape[1] > limit:
        _, lengths, negated_degrees, fits = keys
        rough = (fits << 58) + (negated_degrees << 20) + np.minimum(lengths, (1 << 20) - 1)
        keys = keys[:, rough <= np.partition(rough, limit - 1)[limit - 1]]
    return keys[:, np.lexsort(keys)[:limit]]
