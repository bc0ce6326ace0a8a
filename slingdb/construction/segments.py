"""Segment files: the finished records of consecutive nodes, followed by their offsets."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from slingdb.construction.job import Job
from slingdb.storage.records import Packed
from slingdb.support.npy import map_file


class Segment(NamedTuple):
    first_node: int
    nodes: int
    size: int  # bytes of records
    entries: int
    longest_record: int

    @property
    def name(self) -> str:
        return f"segment-{self.first_node}"


def map_segment(job: Job, segment: Segment) -> Packed:
    job.check_running()
    mapping = map_file(job.scratch / segment.name)
    offsets = np.frombuffer(mapping, np.int64, segment.nodes + 1, segment.size)
    return Packed(np.frombuffer(mapping, np.uint8, segment.size), offsets.copy())


class SegmentReader:
    """The records of all segments, mapped one segment at a time."""

    def __init__(self, job: Job, segments: list[Segment]) -> None:
        self._job = job
        self._segments = segments
        self.size = sum(segment.size for segment in segments)
        self.nodes_passed = 0  # another thread reads this, for the progress bar

    def __iter__(self) -> Iterator[Packed]:
        for segment in self._segments:
            self.nodes_passed = segment.first_node
            yield map_segment(self._job, segment)
