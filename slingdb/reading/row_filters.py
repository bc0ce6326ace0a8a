"""What happens to the edges of every input alike: rows are left out as asked, and a few are noted."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from slingdb.core.edges import MISSING_MARKERS, Batches, EdgeBatch, NodeBatch
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.findings import Reading
from slingdb.support.text import counted, excerpt

_EDGES_SHOWN = 3
_CHARACTERS_SHOWN = 200


def _are_missing(labels: pa.Array) -> np.ndarray:
    return pc.is_in(labels, pa.array(["", *MISSING_MARKERS], labels.type)).to_numpy(zero_copy_only=False)


def _without_missing(batch: EdgeBatch, reading: Reading) -> EdgeBatch:
    lacks_source = _are_missing(batch.sources)
    lacks_target = _are_missing(batch.targets) & ~lacks_source
    reading.missing.update(batch.sources.filter(lacks_source).to_pylist())
    reading.missing.update(batch.targets.filter(lacks_target).to_pylist())
    return batch.only(~(lacks_source | lacks_target))


def _screened(batch: EdgeBatch, reading: Reading) -> EdgeBatch:
    options = reading.options
    if options.skip_missing:
        batch = _without_missing(batch, reading)
    if options.min_weight is not None and batch.weights is not None:
        is_heavy = batch.weights >= options.min_weight
        reading.light_rows += int(np.count_nonzero(~is_heavy))
        batch = batch.only(is_heavy)
    if options.count_parallel:  # the weights of parallel edges add up, so a weight of 1 counts them
        return batch._replace(weights=np.ones(len(batch.sources)))
    return batch._replace(weights=None) if options.weight is None else batch


def describe_left_out(reading: Reading) -> Iterator[str]:
    if reading.missing:
        kinds = (excerpt(marker) if marker else "empty" for marker in sorted(reading.missing))
        yield f"Left out {counted(reading.missing.total(), 'row')} with a missing label ({', '.join(kinds)})."
    if reading.light_rows:
        rows = counted(reading.light_rows, "row")
        yield f"Left out {rows} with a weight under {reading.options.min_weight:g}."


def _doubt_lost_code(reading: Reading) -> None:
    """Among codes of two letters, `NA` may be Namibia or North America."""
    ends = zip(*reading.first_edges, strict=True)
    has_codes = any(all(re.fullmatch("[A-Z]{2}", label) for label in end) for end in ends)
    if has_codes and reading.missing["NA"]:
        fact = "Rows with 'NA' were left out, though other labels are such codes. If it is a node, "
        reading.warn(
            Message(
                fact, "remove the rows that lack a label, and leave out ", Option("skip_missing", True), "."
            )
        )


def _explaining_stops(batches: Batches, reading: Reading) -> Batches:
    """A bad row may only show that the wrong columns were chosen, and then its own cure is none."""
    try:
        yield from batches
    except InputError as error:
        notices = reading.decision.notices if reading.decision else ()
        doubts = [notice.text for notice in notices if notice.is_warning]
        if not doubts:
            raise
        raise InputError(Message(error.args[0], ". ", doubts[0])) from None


def screen(batches: Batches, reading: Reading) -> Batches:
    for batch in _explaining_stops(batches, reading):
        if isinstance(batch, NodeBatch):
            if reading.options.skip_missing:
                batch = batch._replace(labels=batch.labels.filter(~_are_missing(batch.labels)))
        else:
            batch = _screened(batch, reading)
            for row in range(min(_EDGES_SHOWN - len(reading.first_edges), len(batch.sources))):
                ends = batch.sources[row], batch.targets[row]
                reading.first_edges.append([end.as_py()[:_CHARACTERS_SHOWN] for end in ends])
        yield batch
    if reading.options.weight is None and reading.weight is not None:  # it only chose the rows
        reading.unused_weight = reading.weight
        reading.weight = None
    if reading.options.count_parallel:
        reading.weight = "the count of parallel edges"
        if reading.options.min_weight is None:
            reading.unused_weight = None
    _doubt_lost_code(reading)
    for note in describe_left_out(reading):
        reading.note(note)
