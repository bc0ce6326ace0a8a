"""Work out what separates the fields of an edge list."""

import re
from collections import Counter
from typing import NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.reading.edge_file import COLONS, WHITESPACE, Dialect
from slingdb.reading.fields import is_number, masked, try_split
from slingdb.reading.lines import Line, line_error
from slingdb.reading.options import TITLES, ReadOptions
from slingdb.reading.sniffing.column_names import has_endpoints

_CANDIDATES = ("\t", ";", "|", ",", WHITESPACE)  # the first wins a tie
_LINES_TRIED = 100
_FIRST_FIELD = re.compile(r'\s*(?:"[^"]*"|[^\t,;|]*?)\s*?(\t|::|[,;|])')


class _Fit(NamedTuple):
    """How well a delimiter splits the sample. Better fits compare higher."""

    has_header: bool
    numeric_rows: int  # rows that start with two numbers, if most do
    split_rows: int
    regular_rows: int


def _fit(texts: list[str], delimiter: str) -> _Fit:
    rows = [try_split(text, delimiter) for text in texts if delimiter == WHITESPACE or delimiter in text]
    rows = [row for row in rows if len(row) >= 2]
    if delimiter == WHITESPACE:
        # Spaces beside another delimiter are only padding.
        rows = [row for row in rows if not any(one[-1:] in ",;|" or one[:1] in ",;|" for one in row[:2])]
    numeric = sum(is_number(row[0]) and is_number(row[1]) for row in rows)
    if 2 * numeric <= len(texts):
        numeric = 0
    regular = max(Counter(map(len, rows)).values(), default=0)
    # A quoted field that runs over several lines leaves lines that no delimiter splits.
    runs_on = delimiter != WHITESPACE and any(text.count('"') % 2 for text in texts)
    is_common = runs_on or 2 * len(rows) >= len(texts)
    has_header = is_common and any(map(has_endpoints, rows[:3]))
    if delimiter == WHITESPACE:
        # Names have spaces in them, so a line with a tab, a comma or the like is no evidence for spaces.
        split = sum(len(try_split(text, delimiter)) >= 2 for text in texts if not re.search("[\t,;|]", text))
    else:
        split = len(rows)
    return _Fit(has_header, numeric, split, regular)


def _has_double_colons(texts: list[str], rival: str, rival_fit: _Fit) -> bool:
    """Whether `::` fits better than any other delimiter. Labels such as `std::list` have it too."""
    fit = _fit(texts, COLONS)
    if fit.split_rows < max(len(texts) - 1, len(texts) // 2 + 1):
        return False
    rows = [text.strip().split(COLONS) for text in texts]
    are_ratings = all(len(row) > 2 and is_number(row[-1]) for row in rows)
    if are_ratings and rival == WHITESPACE and any(" " in row[0] for row in rows):
        return True
    rival_splits_all = rival_fit.split_rows >= len(texts) or all(try_split(text, rival)[1:] for text in texts)
    return fit[:2] > rival_fit[:2] or (fit > rival_fit and not rival_splits_all)


def find_delimiter(lines: list[Line], options: ReadOptions) -> str:
    lines = lines[:_LINES_TRIED]
    texts = [masked(line.text[:4096], Dialect(quoting=options.quoting)) for line in lines]
    if options.layout == TITLES:  # an ID holds no delimiter, so the one that ends most first fields is it
        ends = Counter(match[1] for text in texts if (match := _FIRST_FIELD.match(text)))
        return next((end for end, count in ends.most_common(1) if 2 * count >= len(texts)), WHITESPACE)
    if options.layout == "baskets":  # many rows may have one item, with spaces in its name
        splits = {one: sum(len(try_split(text, one)) > 1 for text in texts) for one in _CANDIDATES[:-1]}
        commonest = max(splits, key=splits.__getitem__)
        return commonest if any(commonest in text for text in texts) else WHITESPACE
    fits = {delimiter: _fit(texts, delimiter) for delimiter in _CANDIDATES}
    common = {one for one in fits if 2 * fits[one].split_rows > len(texts)}
    if options.split in fits and common - {options.split}:
        fits[options.split] = _Fit(False, 0, 0, 0)  # it only separates the items of a list
    best = max(fits, key=fits.__getitem__)
    has_regular_tabs = fits["\t"].regular_rows == len(texts) > fits[best].regular_rows
    if has_regular_tabs and not any(map(is_number, texts[0].split())):
        return "\t"  # under a header, whatever else stands between numbers is within a cell
    if _has_double_colons(texts, best, fits[best]):
        return COLONS
    if best == WHITESPACE and not any(fits[best][:2]):
        # Only a title or a broken row has to lack the real delimiter.
        other = max(_CANDIDATES[:-1], key=fits.__getitem__)
        best = other if fits[other].split_rows and len(try_split(texts[-1], other)) >= 2 else best
    if best in ";|" and any(fits[other] == fits[best] for other in ";|," if other != best):
        # A comma in a name is followed by a space, and a decimal comma stands between digits.
        is_in_values = not any(re.search(r"(?<![0-9]),(?! )|,(?![ 0-9])", text) for text in texts)
        if fits[best].split_rows and (fits[";"] == fits["|"] or not is_in_values):
            problem = "more than one character could be the delimiter"
            raise line_error(options.name, lines[-1], problem, Message("Name it with ", Option("delimiter")))
    return best if any(fits[best]) else WHITESPACE
