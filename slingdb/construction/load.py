"""Loading the segments into LMDB."""

from slingdb.construction.job import Job
from slingdb.construction.segments import SegmentReader
from slingdb.storage.checksums import FileId, append_checksum
from slingdb.storage.database import DATABASE_NAME, write_database


def load_segments(job: Job, reader: SegmentReader) -> dict[str, FileId]:
    """Write LMDB, then append a checksum to it and to the graph's files."""
    write_database(job.staging / DATABASE_NAME, reader, reader.size, job.shape.node_count)
    return {path.name: append_checksum(path) for path in job.staging.iterdir()}
