"""Parquet files."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from slingdb.core.edges import BATCH_ROWS
from slingdb.errors import InputError
from slingdb.reading.detection import Format
from slingdb.reading.findings import Parsed
from slingdb.reading.formats.tables import SAMPLE_ROWS, arrow_table, read_typed_table
from slingdb.reading.options import ReadOptions
from slingdb.support.text import excerpt


def read_parquet(file: IO[bytes], options: ReadOptions) -> Parsed:
    import pyarrow.parquet

    def batches(names: list[str] | None) -> Iterator[pa.RecordBatch]:
        return parquet.iter_batches(BATCH_ROWS if names else SAMPLE_ROWS, columns=names, use_threads=False)

    try:
        parquet = pyarrow.parquet.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        )
        yield from read_typed_table(arrow_table(parquet.schema_arrow, batches, options), options)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{options.name} is not a readable Parquet file: {excerpt(str(error), 200)}"
        ) from None


PARQUET = Format(read_parquet, "bytes", magic=b"PAR1\x15", has_columns=True)
