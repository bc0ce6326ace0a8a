"""Finding labels from a part of them, or from a wrong spelling. The work is bounded, whatever the index."""

import re
import string
from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.labels.names import Degrees, Names
from slingdb.support.forks import delaying_forks
from slingdb.support.text import excerpt

_MOST_MATCHES = 20_000  # of one piece of text
_MOST_COMPARED = 1500
_LONGEST_CORRECTED = 60
_LEAST_SIMILARITY = 0.7
_LETTERS = string.ascii_letters + string.digits + " _-.,'/:àáâãäåçèéêëíîïñóôöøúüß"


class Searchable(Protocol):
    """What a search needs of the stored labels, which it sees in ascending order."""

    is_text: bool
    prefixes: list[str]
    names: Names | None

    def __len__(self) -> int: ...

    def __getitem__(self, position: Any, /) -> Any: ...

    def find(self, label: object) -> int: ...

    def count_below(self, label: Any) -> int: ...

    def take(self, nodes: np.ndarray) -> list[Any]: ...

    def names_of(self, nodes: np.ndarray) -> list[str | None]: ...

    def holding(self, needle: bytes, most: int, within: range) -> np.ndarray: ...


def _respellings(text: str) -> list[str]:
    text = " ".join(text.split())
    spellings = [text, text.lower(), text.upper(), text.title(), text.capitalize()]
    spellings += [text.replace(" ", "_"), text.replace("_", " "), text.replace(" ", "")]
    spellings += [text.lstrip("0+"), text.removesuffix(".0")]
    if text.isdigit():
        spellings += [text.zfill(width) for width in range(len(text) + 1, 13)]
    return list(dict.fromkeys(spellings))


def _typos(text: str) -> Iterator[str]:
    """Every text that one typing error could have turned into this one."""
    cuts = [(text[:at], text[at:]) for at in range(len(text) + 1)]
    yield from (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts if len(tail) > 1)
    yield from (head + letter + tail for head, tail in cuts for letter in _LETTERS)
    yield from (head + letter + tail[1:] for head, tail in cuts for letter in ("", *_LETTERS))


def _looked_up(labels: Searchable, spellings: Iterable[str]) -> list[Any]:
    nodes = (labels.find(prefix + spelling) for spelling in spellings for prefix in labels.prefixes)
    return labels.take(np.array([node for node in dict.fromkeys(nodes) if node >= 0], np.int64))


def _inside(labels: Searchable, found: Iterable[Any], within: range) -> list[Any]:
    first, last = labels[within.start], labels[within.stop - 1]
    return [label for label in found if first <= label <= last]


def _forms(labels: Searchable, label: str) -> list[str]:
    """A label as it is compared: in one case, with and without its side."""
    return [label.removeprefix(prefix).casefold() for prefix in labels.prefixes if label.startswith(prefix)]


def _holding(labels: Searchable, text: str, within: range) -> np.ndarray:
    cases = (text, text.lower(), text.upper(), text.title())
    needles = {form.encode(errors="replace").lower() for form in cases}
    return np.unique(np.concatenate([labels.holding(needle, _MOST_MATCHES, within) for needle in needles]))


def _similar_labels(labels: Searchable, text: str, within: range) -> list[str]:
    """The labels that are spelt nearly like `text`, the closest first.

    A few typing errors leave one of a text's thirds whole, and the rarest third says most.
    """
    import difflib

    if len(within) <= _MOST_COMPARED:
        candidates = labels[within.start : within.stop]
    else:
        thirds = {text[len(text) * part // 3 : len(text) * (part + 1) // 3] for part in range(3)}
        found = [_holding(labels, third, within) for third in thirds if third]
        ranks, places = np.unique(np.concatenate(found), return_inverse=True)
        votes = [np.full(len(one), 1 + 1 / (len(one) + 1)) for one in found]
        evidence = np.bincount(places, np.concatenate(votes))
        likeliest = np.argsort(-evidence, kind="stable")[:_MOST_COMPARED]
        candidates = labels[ranks[likeliest]]
    matcher = difflib.SequenceMatcher(b=text.casefold())

    def similarity(form: str) -> float:
        matcher.set_seq1(form)
        if matcher.real_quick_ratio() < _LEAST_SIMILARITY or matcher.quick_ratio() < _LEAST_SIMILARITY:
            return 0.0
        return matcher.ratio()

    scored = sorted((-max(map(similarity, _forms(labels, label))), label) for label in candidates)
    return [label for score, label in scored if -score >= _LEAST_SIMILARITY]


def _misspelt(labels: Searchable, text: str, within: range) -> list[Any]:
    """The labels of which `text` may be a misspelling. No number is, since any other is as likely."""
    if not labels.is_text or text.isdigit() or not 2 < len(text) <= _LONGEST_CORRECTED:
        return []
    if len(labels) > _MOST_COMPARED:
        one_typo_away = _inside(labels, _looked_up(labels, _typos(text)), within)
        if one_typo_away:
            return one_typo_away
    return _similar_labels(labels, text, within)


def _named(
    labels: Searchable, text: str, limit: int, within: range, degrees: Degrees, *, slips: bool = False
) -> list[Any]:
    """The labels of the nodes whose names fit `text`, the best first."""
    if labels.names is None:
        return []
    with delaying_forks:
        from slingdb.labels.name_search import search_names

    return labels[search_names(labels.names, text, limit, within, degrees, slips=slips).tolist()]


def suggestions(labels: Searchable, label: object) -> list[str]:
    """What may have been meant by a label that is not there, for a message."""
    everywhere = range(len(labels))
    may_be_a_name = isinstance(label, str) and not label.isdigit()  # a number is likely an ID
    if may_be_a_name and (named := _named(labels, str(label), 3, everywhere, np.zeros_like)):
        names = labels.names_of(np.array(list(map(labels.find, named))))
        return [f"{excerpt(one)} ({excerpt(name)})" for one, name in zip(named, names, strict=True)]
    if not isinstance(label, str) and len(excerpt(label)) > 40:
        return []
    text = " ".join(label_text(label).split())
    found = _looked_up(labels, _respellings(text)) or _misspelt(labels, text, everywhere)
    return list(map(excerpt, found[:3]))


def _numbers_starting(labels: Searchable, text: str, limit: int) -> list[int]:
    if not re.fullmatch("-?[1-9][0-9]{0,18}", text):
        return []
    found: list[int] = []
    for digits in range(19):
        ends = sorted(int(text + digit * digits) for digit in "09")
        first = labels.count_below(ends[0])
        end = labels.count_below(ends[1] + 1)
        found += labels[first : min(end, first + limit)]
    return found


def _fit(forms: list[str], wanted: str) -> int | None:
    """How well a label's forms match the text, with 0 for the best. None if they do not hold it."""
    whole, without_side = forms[0], forms[-1]
    if wanted in forms:
        return 0
    if without_side.startswith(wanted) or whole.startswith(wanted):
        return 1
    if f" {wanted}" in whole:
        return 2
    if wanted in without_side or (":" in wanted and wanted in whole):
        return 3
    return None


def _texts_holding(labels: Searchable, text: str, limit: int, within: range, degrees: Degrees) -> list[str]:
    candidates = set(_holding(labels, text, within).tolist())
    for spelling in _respellings(text):
        for prefix in labels.prefixes:
            start = max(labels.count_below(prefix + spelling), within.start)
            candidates.update(range(start, min(start + limit, within.stop)))
    ranks = np.array(list(candidates), np.int64)
    wanted = text.casefold()
    scored = []
    for label, degree in zip(labels[ranks], degrees(ranks).tolist(), strict=True):
        forms = _forms(labels, label)
        fit = _fit(forms, wanted)
        lists_a_side = wanted not in forms[-1] and ":" not in wanted[:-1]  # which keeps the order of labels
        if fit is not None:
            scored.append((fit, 0 if lists_a_side else -degree, len(label), label))
    return [label for *_, label in sorted(scored)]


def find_labels(labels: Searchable, text: str, limit: int, within: range, degrees: Degrees) -> list[Any]:
    """Search these ranks for the label itself, then for names, then for labels that hold the text."""
    if not text.strip() or not within:
        return labels[within.start : min(within.start + limit, within.stop)]
    found = _inside(labels, _looked_up(labels, [text, *_respellings(text)]), within)
    text = text.strip()
    if len(found) < limit:
        found += _named(labels, text, limit, within, degrees)
    if len(set(found)) < limit:
        if labels.is_text:
            found += _texts_holding(labels, text, limit, within, degrees)
        else:
            found += _numbers_starting(labels, text, limit)
    if not found:
        found = _named(labels, text, limit, within, degrees, slips=True) or _misspelt(labels, text, within)
    return list(dict.fromkeys(found))[:limit]
