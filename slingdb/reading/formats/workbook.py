"""Excel workbooks."""

import csv
import io
import itertools
import warnings
from collections.abc import Iterator
from typing import IO, Any

from slingdb.core.edges import BATCH_ROWS
from slingdb.core.label_text import label_text
from slingdb.core.messages import Message, Notice, Notices, note
from slingdb.errors import InputError
from slingdb.reading.formats.delimited import read_edge_list
from slingdb.reading.lines import Block, count_line_ends, take_sample
from slingdb.reading.opening import refusing_unreadable
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Parsed
from slingdb.reading.sniffing.column_names import has_endpoints
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt

_LAST_ROW = 1 << 20  # as in Excel
_BLOCK_CELLS = 1 << 19
# A table may have this many empty cells, and so many more for each that is filled.
_FREE_CELLS = 20_000_000
_FREE_CELLS_EACH = 100
_STRAY_GAP = 100  # empty columns between a table and a cell that is no part of it
_CELL_PARTS = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"

# The number of a row, and its cells by column from 0. An error or a formula without a value is "".
SheetCells = dict[int, str]
SheetRow = tuple[int, SheetCells]


def _is_uncalculated(cell: Any) -> bool:
    """Whether a cell without a value is a formula that never ran. One that gave empty text has run."""
    is_empty_text = cell.get("t") == "str" and cell.find(_CELL_PARTS + "v") is not None
    return cell.find(_CELL_PARTS + "f") is not None and not is_empty_text


def _sheet_rows(sheet: Any, faults: dict[str, str]) -> Iterator[SheetRow]:
    """Return the rows that are not blank. `faults` gets the place of the first cell of each faulty kind.

    The public `iter_rows` makes up every missing row and cell, and hides formulas that have no value.
    """
    from openpyxl.worksheet._reader import WorkSheetParser  # type: ignore[import-untyped]

    class Parser(WorkSheetParser):
        def parse_row(self, row: Any) -> SheetRow:
            number, cells = super().parse_row(row)
            texts = {}
            for cell, element in zip(cells, row, strict=True):
                if cell["data_type"] == "e":
                    fault = "an error, such as #N/A"
                elif cell["value"] is not None:
                    if text := label_text(cell["value"]).strip():
                        texts[cell["column"] - 1] = text
                    continue
                elif _is_uncalculated(element):
                    fault = "a formula that was never calculated (a spreadsheet does that when it saves)"
                else:
                    continue
                faults.setdefault(fault, f"Row {number}, column {cell['column']}")
                texts[cell["column"] - 1] = ""
            return number, texts

    book = sheet.parent
    with sheet._get_source() as source:
        parser = Parser(
            source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        yield from (row for row in parser.parse() if row[1])


def _sheet_of_edges(workbook: Any, options: ReadOptions, notices: Notices) -> tuple[Any, list[SheetCells]]:
    """Return the sheet, and its first rows that are not blank."""
    sheets = []
    for sheet in workbook.worksheets:
        if top := [cells for _, cells in itertools.islice(_sheet_rows(sheet, {}), 100)]:
            sheets.append((sheet, top))
    if not sheets:
        raise InputError(f"{options.name} is empty: it holds no edges and no nodes")
    named = [one for one in sheets if one[0].title.strip().lower() in ("edges", "links")]
    with_header = (one for one in sheets if any(has_endpoints([*row.values()]) for row in one[1][:10]))
    likely = named or list(with_header) or sheets
    if len(sheets) > 1:
        title = excerpt(likely[0][0].title)
        fact = f'Of {len(sheets)} sheets, {title} was read. One named "Edges" comes first.'
        notices.add(Notice(fact, is_warning=len(likely) > 1))
    return likely[0]


def _as_csv(rows: Iterator[SheetRow], start: int, stop: int) -> Iterator[Block]:
    last_row = 0
    line = 1
    spare_cells = _FREE_CELLS
    block_rows = min(BATCH_ROWS // 16, _BLOCK_CELLS // stop + 1)
    while some := list(itertools.islice(rows, block_rows)):
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_ALL, lineterminator="\n")
        for number, cells in some:
            # Cells left of the table would be lost, so a row that has one is left whole, to be refused.
            columns = range(max(cells) + 1) if min(cells) < start else range(start, stop)
            spare_cells += len(cells) * _FREE_CELLS_EACH - len(columns)
            if number > _LAST_ROW:
                raise ValueError(f"it has a row {number:,}, and the limit is {_LAST_ROW:,}")
            if spare_cells < 0:
                raise ValueError(
                    f"its table reaches column {columns.stop:,}, and passes the limit of {_FREE_CELLS:,} "
                    "empty cells. Delete the stray cells to its right"
                )
            fields = [cells.get(column, "") for column in columns]
            if not any(cells.values()):  # a blank row would be skipped, but this one has lost its labels
                fields[0] = " "
            text.write("\n" * (number - last_row - 1))
            writer.writerow(fields)
            last_row = max(last_row, number)
        block = Block(line, text.getvalue().encode())
        yield block
        line += count_line_ends(block.data)


def _table_columns(top: list[SheetCells], options: ReadOptions, notices: Notices) -> range:
    """Return the columns that the first rows fill, except that of a lone cell far to the right of its row."""
    places = sorted((column, len(cells)) for cells in top for column in cells)
    last, cells_in_row = places[-1]
    takes_all = options.layout or options.columns
    if not takes_all and cells_in_row > 2 and last - places[-2][0] > _STRAY_GAP:
        notices.add(note(f"A stray cell in column {last + 1:,} was left out."))
        last = places[-2][0]
    return range(places[0][0], last + 1)


def _sheet_as_text(
    file: IO[bytes], faults: dict[str, str], options: ReadOptions, notices: Notices
) -> Iterator[Block]:
    """Yield the sheet as CSV, a line for each row, so that it is sniffed like any edge list."""
    openpyxl = import_extra("openpyxl", "xlsx", "Reading a workbook")
    with refusing_unreadable(options.name, "workbook", Exception):  # its parsers raise whatever they meet
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it leaves out
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet, top = _sheet_of_edges(workbook, options, notices)
        columns = _table_columns(top, options, notices)
        yield from _as_csv(_sheet_rows(sheet, faults), columns.start, columns.stop)


def _fault_notices(faults: dict[str, str]) -> list[str]:
    return [f"{place} holds {fault}. Such cells count as empty" for fault, place in faults.items()]


def read_workbook(file: IO[bytes], options: ReadOptions) -> Parsed:
    notices = Notices()
    faults: dict[str, str] = {}
    try:
        text = take_sample(_sheet_as_text(file, faults, options, notices), options.name)
        for found in read_edge_list(text, options._replace(delimiter=",", quoting=None)):
            yield found._replace(delimiter=None) if isinstance(found, Facts) else found
    except InputError as error:
        if not faults:
            raise
        raise InputError(Message(error.args[0], ". ", ". ".join(_fault_notices(faults)))) from None
    # In a matrix an empty cell is no edge, and nothing else would tell.
    notices.add(*(Notice(f"{fact}.", is_warning=bool(options.layout)) for fact in _fault_notices(faults)))
    yield from map(Notice._make, notices.items())


XLSX = Format(read_workbook, "bytes", has_columns=True)  # a kind of zip file
