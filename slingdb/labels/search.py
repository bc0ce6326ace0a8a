"""Finding labels from a part of them, or from a wrong spelling. The work is bounded, whatever the index."""

import bisect
import re
import string
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.support.text import excerpt

if TYPE_CHECKING:
    from slingdb.labels.stored import Labels

_MOST_MATCHES = 20_000  # of one piece of text
_MOST_COMPARED = 1500
_LONGEST_MENDED = 60
_LEAST_LIKENESS = 0.7
_LETTERS = string.ascii_letters + string.digits + " _-.,'/:àáâãäåçèéêëíîïñóôöøúüß"


def _respellings(text: str) -> list[str]:
    text = " ".join(text.split())
    spellings = [text, text.lower(), text.upper(), text.title(), text.capitalize()]
    spellings += [text.replace(" ", "_"), text.replace("_", " "), text.replace(" ", "")]
    spellings += [text.lstrip("0+"), text.removesuffix(".0")]
    if text.isdigit():
        spellings += [text.zfill(width) for width in range(len(text) + 1, 13)]
    return list(dict.fromkeys(spellings))


def _slips(text: str) -> Iterator[str]:
    """Every text that one slip of the fingers could have turned into this one."""
    cuts = [(text[:at], text[at:]) for at in range(len(text) + 1)]
    yield from (head + tail[1] + tail[0] + tail[2:] for head, tail in cuts if len(tail) > 1)
    yield from (head + letter + tail for head, tail in cuts for letter in _LETTERS)
    yield from (head + letter + tail[1:] for head, tail in cuts for letter in ("", *_LETTERS))


def _looked_up(labels: "Labels", spellings: Iterable[str]) -> list[Any]:
    nodes = (labels.find(prefix + spelling) for spelling in spellings for prefix in labels.prefixes)
    return labels.take(np.array([node for node in dict.fromkeys(nodes) if node >= 0], np.int64))


def _forms(labels: "Labels", label: str) -> list[str]:
    """A label as it is compared: in one case, with and without its side."""
    return [label.removeprefix(prefix).casefold() for prefix in labels.prefixes if label.startswith(prefix)]


def _holding(labels: "Labels", text: str) -> np.ndarray:
    needles = {
        form.encode(errors="replace").lower() for form in (text, text.lower(), text.upper(), text.title())
    }
    return np.unique(np.concatenate([labels.holding(needle, _MOST_MATCHES) for needle in needles]))


def _alike(labels: "Labels", text: str) -> list[str]:
    """A few slips leave one of a text's thirds whole, and the rarest third says most."""
    import difflib

    if len(labels) <= _MOST_COMPARED:
        candidates = labels[:]
    else:
        thirds = {text[len(text) * part // 3 : len(text) * (part + 1) // 3] for part in range(3)}
        found = [_holding(labels, third) for third in thirds if third]
        ranks, places = np.unique(np.concatenate(found), return_inverse=True)
        evidence = np.bincount(
            places, np.concatenate([np.full(len(one), 1 + 1 / (len(one) + 1)) for one in found])
        )
        candidates = labels[ranks[np.argsort(-evidence, kind="stable")[:_MOST_COMPARED]]]
    matcher = difflib.SequenceMatcher(b=text.casefold())

    def likeness(form: str) -> float:
        matcher.set_seq1(form)
        may_be_alike = (
            matcher.real_quick_ratio() >= _LEAST_LIKENESS and matcher.quick_ratio() >= _LEAST_LIKENESS
        )
        return matcher.ratio() if may_be_alike else 0.0

    scored = sorted((-max(map(likeness, _forms(labels, label))), label) for label in candidates)
    return [label for score, label in scored if -score >= _LEAST_LIKENESS]


def _misspelt(labels: "Labels", text: str) -> list[Any]:
    """Numbers are left alone: the next one is no more likely to be meant than any other."""
    if not isinstance(labels[0], str) or text.isdigit() or not 2 < len(text) <= _LONGEST_MENDED:
        return []
    is_small = len(labels) <= _MOST_COMPARED
    return (not is_small and _looked_up(labels, _slips(text))) or _alike(labels, text)


def near_labels(labels: "Labels", label: object) -> list[Any]:
    """What may have been meant by a label that is not there."""
    if not isinstance(label, str) and len(excerpt(label)) > 40:
        return []
    text = " ".join(label_text(label).split())
    return (_looked_up(labels, _respellings(text)) or _misspelt(labels, text))[:3]


def _numbers_starting(labels: "Labels", text: str, limit: int) -> list[int]:
    if not re.fullmatch("-?[1-9][0-9]{0,18}", text):
        return []
    found: list[int] = []
    for digits in range(19):
        ends = sorted(int(text + digit * digits) for digit in "09")
        first = bisect.bisect_left(labels, ends[0])
        found += labels[first : min(bisect.bisect_right(labels, ends[1]), first + limit)]
    return found


def _texts_holding(labels: "Labels", text: str, limit: int) -> list[str]:
    starts = (
        bisect.bisect_left(labels, prefix + one) for one in _respellings(text) for prefix in labels.prefixes
    )
    candidates = {label for start in starts for label in labels[start : start + limit]}
    wanted = text.casefold()

    def fit(label: str) -> int:
        forms = _forms(labels, label)
        tests = (
            wanted in forms,
            forms[-1].startswith(wanted) or forms[0].startswith(wanted),
            f" {wanted}" in forms[0],
            wanted in forms[-1] or (":" in wanted and wanted in forms[0]),
            True,
        )
        return tests.index(True)

    scored = sorted(
        (fit(label), len(label), label) for label in candidates.union(labels[_holding(labels, text)])
    )
    return [label for kind, _, label in scored if kind < 4]


def find_labels(labels: "Labels", text: str, limit: int) -> list[Any]:
    if not text.strip():
        return labels[:limit]
    search = _texts_holding if isinstance(labels[0], str) else _numbers_starting
    found = [*_looked_up(labels, [text, *_respellings(text)]), *search(labels, text.strip(), limit)]
    return list(dict.fromkeys(found or _misspelt(labels, text.strip())))[:limit]
