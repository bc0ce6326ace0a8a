"""Parquet, NumPy and SciPy files, and workbooks."""

import csv
import io
import itertools
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import pyarrow as pa

from slingdb.edges import BATCH_ROWS, Batches, Reading
from slingdb.errors import InputError, SlingError
from slingdb.naming import label_text
from slingdb.reading.deciding.names import has_endpoints
from slingdb.reading.formats.delimited import read_edge_list
from slingdb.reading.formats.layouts import read_text_layout
from slingdb.reading.formats.objects import read_array, read_entries
from slingdb.reading.formats.tables import SAMPLE_ROWS, arrow_source, read_source
from slingdb.reading.lines import Block, count_line_ends, take_sample
from slingdb.reading.request import Request
from slingdb.support.extras import import_extra
from slingdb.support.text import excerpt

_NUMPY_FAULTS = (ValueError, KeyError, TypeError, IndexError, OSError, EOFError, SyntaxError, RuntimeError)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, TokenError, MemoryError, OverflowError)


def read_parquet(file: IO[bytes], request: Request, reading: Reading) -> Batches:
    import pyarrow.parquet

    def batches(names: list[str] | None) -> Iterator[pa.RecordBatch]:
        return parquet.iter_batches(BATCH_ROWS if names else SAMPLE_ROWS, columns=names, use_threads=False)

    try:
        parquet = pyarrow.parquet.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        )
        yield from read_source(arrow_source(parquet.schema_arrow, batches, request), request, reading)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{reading.name} is not a readable Parquet file: {excerpt(str(error), 200)}"
        ) from None


def _entries(arrays: Any) -> tuple[tuple[int, int], np.ndarray, np.ndarray, np.ndarray]:
    """The shape, rows, columns and values of what `scipy.sparse.save_npz` wrote."""
    kind, values, (height, width) = (
        label_text(arrays["format"].item()),
        arrays["data"],
        map(int, arrays["shape"]),
    )
    if kind == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
    elif kind in ("csr", "csc"):
        offsets, inner = arrays["indptr"], arrays["indices"]
        if offsets[-1] != len(inner):
            raise ValueError("its offsets do not match its entries")
        outer = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        rows, columns = (outer, inner) if kind == "csr" else (inner, outer)
    else:
        raise ValueError(f"it is a {kind} matrix. Save matrix.tocsr() instead")
    for indices, limit in ((rows, height), (columns, width)):
        if indices.shape != values.shape or ((indices < 0) | (indices >= limit)).any():
            raise ValueError("its entries do not fit its shape")
    return (height, width), rows, columns, values


def read_numpy(file: IO[bytes], request: Request, reading: Reading) -> Batches:
    try:
        loaded = np.load(file, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return read_array(loaded, request, reading)
        if "format" not in loaded:
            raise ValueError(
                f"it holds several arrays ({', '.join(loaded.files[:5])}). Pass one to slingdb.build"
            )
        return read_entries(*_entries(loaded), request, reading)
    except SlingError:
        raise
    except _NUMPY_FAULTS + _ZIP_FAULTS as error:
        raise InputError(f"{reading.name} is not a readable NumPy file: {excerpt(str(error), 200)}") from None


def _sheet_rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state them wrongly, which would cut the sheet short
    for row in sheet.iter_rows(values_only=True):
        yield ["" if cell is None else label_text(cell).strip() for cell in row]


def _sheet_of_edges(workbook: Any, reading: Reading) -> tuple[Any, list[list[str]]]:
    """The sheet, and its first rows that are not blank."""
    tops = (
        (sheet, list(itertools.islice(filter(any, _sheet_rows(sheet)), 100))) for sheet in workbook.worksheets
    )
    sheets = [(sheet, top) for sheet, top in tops if top]
    if not sheets:
        raise InputError(f"{reading.name} is empty: it holds no edges and no nodes")
    named = [one for one in sheets if one[0].title.strip().lower() in ("edges", "links")]
    likely = named or [one for one in sheets if any(map(has_endpoints, one[1][:10]))] or sheets
    if len(sheets) > 1:
        tell = reading.note if len(likely) == 1 else reading.warn
        tell(
            f'Of {len(sheets)} sheets, {excerpt(likely[0][0].title)} was read. One named "Edges" comes first.'
        )
    return likely[0]


def _sheet_as_text(file: IO[bytes], reading: Reading) -> Iterator[Block]:
    """As CSV, so that titles, headers and columns are found as in any edge list. A line is a row."""
    openpyxl = import_extra("openpyxl", "xlsx", "Reading a workbook")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it leaves out
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet, top = _sheet_of_edges(workbook, reading)
        filled = [i for row in top for i, cell in enumerate(row) if cell]
        rows, number, start, stop = _sheet_rows(sheet), 1, min(filled), max(filled) + 1
        while some := list(itertools.islice(rows, BATCH_ROWS // 16)):
            # Cells left of the table would be lost, so a row that has one is left whole, to be refused.
            cells = (row if any(row[:start]) else (row + [""] * stop)[start:stop] for row in some)
            csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(cells)
            yield (block := Block(number, text.getvalue().encode()))
            number += count_line_ends(block.data)
    except SlingError:
        raise
    except Exception as error:  # its parsers raise whatever they run into
        raise InputError(f"{reading.name} is not a readable workbook: {excerpt(str(error), 200)}") from None


def read_workbook(file: IO[bytes], request: Request, reading: Reading) -> Batches:
    read = read_text_layout if request.layout else read_edge_list
    yield from read(*take_sample(_sheet_as_text(file, reading)), request._replace(delimiter=","), reading)
    reading.delimiter = None
