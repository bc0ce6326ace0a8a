"""Loading the segments into LMDB."""

from slingdb.construction.job import Job
from slingdb.construction.segments import SegmentStream
from slingdb.storage.checksums import FileId, append_checksum
from slingdb.storage.database import DATABASE_NAME, write_database


def load_segments(job: Job, stream: SegmentStream) -> dict[str, FileId]:
    """Write LMDB, then append a checksum to it and to the graph's files."""
    write_database(job.staging / DATABASE_NAME, stream, stream.size, job.shape.node_count)
    return {path.name: append_checksum(path) for path in job.staging.iterdir()}
