"""Parquet files."""

from collections.abc import Iterator
from typing import IO

import pyarrow as pa

from slingdb.core.edges import BATCH_ROWS
from slingdb.reading.formats.tables import SAMPLE_ROWS, read_batches
from slingdb.reading.opening import refusing_unreadable
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed


def read_parquet(file: IO[bytes], options: ReadOptions) -> Parsed:
    import pyarrow.parquet

    def only_columns(names: list[str]) -> Iterator[pa.RecordBatch]:
        return parquet.iter_batches(BATCH_ROWS, columns=names, use_threads=False)

    with refusing_unreadable(options.name, "Parquet file", pa.ArrowException, OSError, UnicodeError):
        parquet = pyarrow.parquet.ParquetFile(
            file, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True
        )
        batches = parquet.iter_batches(SAMPLE_ROWS, use_threads=False)
        yield from read_batches(parquet.schema_arrow, batches, options, only_columns)


PARQUET = Format(read_parquet, "bytes", magic=b"PAR1\x15", has_columns=True)
