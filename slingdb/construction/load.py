"""Loading the segments into LMDB."""

from slingdb.construction.job import Job
from slingdb.construction.segments import SegmentStream
from slingdb.storage.checksums import Seal, seal
from slingdb.storage.database import DATABASE_NAME, write_database


def load_segments(job: Job, stream: SegmentStream) -> dict[str, Seal]:
    """Write LMDB, then seal it and the graph's files."""
    write_database(job.staging / DATABASE_NAME, stream, stream.size, job.shape.node_count)
    return {path.name: seal(path) for path in job.staging.iterdir()}
