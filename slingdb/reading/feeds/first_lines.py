"""What the first lines of a feed show, of which there may be only one."""

import re
from collections.abc import Callable
from typing import NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.detection import format_of_head, format_of_lines
from slingdb.reading.edge_file import WHITESPACE
from slingdb.reading.fields import is_number
from slingdb.reading.lines import Sample, is_marked
from slingdb.reading.opening import refuse_binary
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format
from slingdb.reading.sniffing.decision import Decision
from slingdb.reading.sniffing.header_row import COLUMN_NAME
from slingdb.reading.sniffing.text_table import sample_rows

ROWS_TO_TELL_A_HEADER = 3
LINES_TO_BE_SURE = 20  # fewer may look like a matrix or an adjacency list by chance
_COMPRESSED = re.compile(rb"\x1f\x8b|BZh[1-9]1AY&SY|\xfd7zXZ\0|PK\x03\x04")


class IndexHints(NamedTuple):
    """What the index knows of its edges."""

    has_label: Callable[[str], bool]
    has_numbers: bool  # as labels
    delimiter: str | None


def _if_fit_for_a_feed(kind: Format, name: str) -> Format:
    if kind.row_parser is None:
        raise InputError(
            f"{name} has the format {kind.name}, but only an edge list, such as CSV or JSON Lines, can be "
            "streamed. Convert it, or leave out --every to read it whole"
        )
    return kind


def format_of_first_bytes(head: bytes, options: ReadOptions) -> Format | None:
    if _COMPRESSED.match(head):
        raise InputError(
            f"{options.name} is compressed, and cannot be streamed. Unpack it on the way, as with zcat"
        )
    refuse_binary(head, options.name)
    kind = format_of_head(head, options)
    return kind and _if_fit_for_a_feed(kind, options.name)


def format_of_feed(sample: Sample, options: ReadOptions) -> Format:
    head = "".join(line.text for line in sample.lines[:10]).encode()
    kind = format_of_first_bytes(head, options) or format_of_lines(sample, options)
    return _if_fit_for_a_feed(kind, options.name)


def _may_be_a_header(sample: Sample, decision: Decision, options: ReadOptions, index: IndexHints) -> bool:
    """Whether the first rows were read as edges only because there is nothing under them yet."""
    if decision.has_header_row or options.header is False:
        return False
    rows = [row.fields for row in sample_rows(sample, options)[1]]
    fields = [field for row in rows for field in row]
    if len(rows) >= ROWS_TO_TELL_A_HEADER or any(is_number(one) or index.has_label(one) for one in fields):
        return False
    has_other_delimiter = options.delimiter is None and index.delimiter not in (
        None,
        decision.dialect.delimiter,
    )
    are_names = all(map(COLUMN_NAME.fullmatch, rows[0]))
    return index.has_numbers or decision.width > 2 or has_other_delimiter or are_names


def _may_split_a_quote(sample: Sample, decision: Decision, options: ReadOptions, index: IndexHints) -> bool:
    """The spaces in a quoted field that runs over several lines can pass for delimiters."""
    if options.delimiter or options.quoting == "none" or len(sample.lines) >= LINES_TO_BE_SURE:
        return False
    is_expected = decision.dialect.delimiter == index.delimiter != WHITESPACE
    return not is_expected and any(line.text.count('"') % 2 for line in sample.lines if not is_marked(line))


def reason_to_wait(sample: Sample, decision: Decision, options: ReadOptions, index: IndexHints) -> str | None:
    """Why a few more lines may well change the decision."""
    if _may_be_a_header(sample, decision, options, index):
        return Message("the first line may be a header. If it is not, give ", Option("header", False))
    if _may_split_a_quote(sample, decision, options, index):
        return Message("a quote hides which character is the delimiter. Name it with ", Option("delimiter"))
    return None
