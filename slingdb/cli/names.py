"""Titles for labels, from a table whose rows start with an ID."""

import bisect
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import slingdb
from slingdb.core.label_text import DEFAULT_SIDES
from slingdb.errors import InputError
from slingdb.support.progress import notify

_IDS_TRIED = 2000
_TITLE_HEADINGS = ("title", "name", r"\w+_title(?::\w+)?|title:\w+", r"\w+_name(?::\w+)?|name:\w+")


def _title_column(header: list[str]) -> int:
    """The second, unless its heading is not that of a title and a later one is."""
    headings = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", cell.strip()).lower() for cell in header]
    if len(headings) < 3 or re.search("title|name|label", headings[1]):
        return 1
    for pattern in _TITLE_HEADINGS:
        for column, heading in enumerate(headings[2:], 2):
            if re.fullmatch(pattern, heading):
                return column
    return 1


def _read_table(path: Path) -> list[list[str]]:
    from slingdb.reading.lines import read_text

    text = re.sub(r"\A\s*sep=.\s", "", read_text(path))
    top = [line for line in text[: 1 << 16].splitlines()[:50] if line.strip()]
    # An ID holds no delimiter, so the one that ends the first field of most rows is it.
    matches = (re.match(r'\s*(?:"[^"]*"|[^\t,;|]*?)\s*?(\t|::|[,;|])', line) for line in top)
    firsts = Counter(match[1] for match in matches if match)
    delimiter, count = firsts.most_common(1)[0] if firsts else ("", 0)
    if not delimiter or 2 * count < len(top):
        rows = [line.split(None, 1) for line in re.split(r"[\r\n]+", text)]
    elif delimiter == "::":
        rows = [line.split("::") for line in re.split(r"[\r\n]+", text)]
    else:
        has_stray_quote = delimiter == "\t" and text.count('"') % 2
        quoting: Any = csv.QUOTE_NONE if has_stray_quote else csv.QUOTE_MINIMAL
        try:
            rows = list(
                csv.reader(
                    io.StringIO(text, newline=""), delimiter=delimiter, quoting=quoting, skipinitialspace=True
                )
            )
        except csv.Error as error:
            raise InputError(f"{path} cannot be read as a table: {error}") from None
    if rows and len(rows[0]) > 2 and not rows[0][0]:  # the unnamed index of pandas
        rows = [row[1:] for row in rows]
    rows = [row for row in rows if len(row) > 1]
    column = _title_column(rows[0]) if rows else 1
    return [[row[0].strip(), row[column].strip()] for row in rows if len(row) > column]


def _side_of(rows: list[list[str]], index: slingdb.Index) -> str:
    """The prefix of the side that the IDs belong to. User 1 must not get the title of film 1."""
    report = index.info.input
    heading = rows[0][0].lower()
    if not report["bipartite"]:
        return ""
    sides = report.get("sides") or DEFAULT_SIDES
    for side, column in zip(sides, report["columns"] or sides, strict=True):
        if heading.startswith(side.lower()) or (isinstance(column, str) and heading == column.lower()):
            return f"{side}:"
    tried = rows[:: len(rows) // _IDS_TRIED + 1]

    def overlap(prefix: str) -> float:
        found = [row for row in tried if prefix + row[0].removesuffix(".0") in index]
        shared = len(found) * len(rows) / len(tried)
        size = bisect.bisect_left(index.nodes, prefix[:-1] + ";") - bisect.bisect_left(index.nodes, prefix)
        return shared / (len(rows) + size - shared)

    return max((f"{side}:" for side in sides), key=overlap)


def names_of(labels: Sequence[Any], index: slingdb.Index, path: Path) -> list[str | None]:
    rows = _read_table(path)
    if not rows:
        raise InputError(f"{path} needs an ID and a title on each row")
    prefix = _side_of(rows, index)
    titles = {
        label: title
        for key, title in reversed(rows)
        for label in (key, prefix + key, prefix + key.removesuffix(".0"))
    }
    names = [titles.get(str(label)) for label in labels]
    if names and not any(names):
        notify(f"{path} has a title for none of these nodes. Its first column must hold their IDs.")
    return names
