"""The decision about a feed, from a sample that may be a single line."""

from collections.abc import Callable
from typing import NamedTuple

from slingdb.core.messages import Message, Option
from slingdb.reading.detection import format_of_lines
from slingdb.reading.dispatch import for_parsers
from slingdb.reading.edge_file import WHITESPACE
from slingdb.reading.fields import is_marked, is_number
from slingdb.reading.findings import Reading
from slingdb.reading.line_decoder import format_error, refuse_other_bytes
from slingdb.reading.lines import Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.decide import decide
from slingdb.reading.sniffing.decision import Decision
from slingdb.reading.sniffing.header_row import COLUMN_NAME
from slingdb.reading.sniffing.text_table import sample_rows

ROWS_TO_TELL_A_HEADER = 3
LINES_TO_BE_SURE = 20  # fewer may look like a matrix or an adjacency list by chance


class IndexHints(NamedTuple):
    """What the index knows of its edges."""

    has_label: Callable[[str], bool]
    has_numbers: bool  # as labels
    delimiter: str | None


def refuse_other_formats(sample: Sample, options: ReadOptions) -> None:
    if options.format is not None:
        return
    refuse_other_bytes("".join(line.text for line in sample.lines[:10]).encode(), Reading(options))
    kind = format_of_lines(sample, options.name)
    if kind != "edgelist":
        raise format_error(options.name, kind)


def decide_feed(sample: Sample, options: ReadOptions) -> Decision | None:
    return decide(for_parsers(options), sample)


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
