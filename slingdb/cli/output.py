"""Results on standard output: a table on a terminal, and tab-separated lines in a pipe."""

import contextlib
import itertools
import logging
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence

from slingdb.support.text import printable

_ROWS_MEASURED = 1000


def score_text(score: float) -> str:
    return f"{score:.6g}" if sys.stdout.isatty() else repr(score)


def _cell(value: object, float_format: str) -> str:
    if isinstance(value, float):
        return format(value, float_format)
    # A pipe may well end at a terminal, so control characters are spelled out there too.
    return "" if value is None else printable(str(value))


def _cells(row: Sequence[object], float_format: str) -> list[str]:
    return [_cell(value, float_format) for value in row]


def _width(text: str) -> int:
    width = 0
    for char in text:
        if not unicodedata.combining(char):
            width += 1
        if unicodedata.east_asian_width(char) in "WF":
            width += 1
    return width


def print_rows(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    if not sys.stdout.isatty():
        sys.stdout.writelines("\t".join(_cells(row, "")) + "\n" for row in rows)
        return
    lines = (_cells(row, ".6g") for row in itertools.chain([header] if header else [], rows))
    first = list(itertools.islice(lines, _ROWS_MEASURED))
    widths = [max(map(_width, column)) for column in zip(*first, strict=True)]
    for cells in itertools.chain(first, lines):
        padded = (cell + " " * (width - _width(cell)) for cell, width in zip(cells, widths, strict=True))
        print("  ".join(padded).rstrip())


def print_columns(columns: Mapping[str, Iterable[object]]) -> None:
    """Print columns as rows. Their keys are plurals, as in JSON, and head them in the singular."""
    print_rows([heading.removesuffix("s") for heading in columns], zip(*columns.values(), strict=True))


@contextlib.contextmanager
def logging_only(least_level: int) -> Iterator[None]:
    logger = logging.getLogger("slingdb")
    level = logger.level
    logger.setLevel(least_level)
    try:
        yield
    finally:
        logger.setLevel(level)


def print_json(pieces: Iterable[str]) -> None:
    sys.stdout.writelines(pieces)
    print()
