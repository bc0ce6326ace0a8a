"""KONECT's logs of events, in which 1 adds an edge and -1 deletes it. The edges are held in memory."""

import re
from collections.abc import Iterator

from slingdb.core.messages import Message, Option, note
from slingdb.reading.fields import is_number
from slingdb.reading.lines import Block, Sample, Text, is_marked, line_error, lines_of
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed
from slingdb.reading.row_batches import batched, node_batch
from slingdb.reading.sniffing.declarations import declared_in
from slingdb.reading.values import BadValue, checked_label
from slingdb.support.text import counted

# In a signed or rated network -1 is an edge's value. In these kinds it cannot be.
_UNSIGNED = re.compile(r"\s*%\s*(?:a?sym|bip)\s+(dynamic|unweighted|positive|(?:multi)?posweighted)\b")
_DELETION = re.compile(rb"(?m)^[ \t]*[^%\s]\S*[ \t]+\S+[ \t]+-1(?:\.0*)?\s")


def _has_deletions(sample: Sample, suffix: str) -> bool:
    kind = _UNSIGNED.match(sample.lines[0].text)
    deletions = (_DELETION.match(line.text.encode()) for line in sample.lines)
    return kind is not None and (kind[1] == "dynamic" or any(deletions))


def refusing_deletions(sample: Sample, blocks: Iterator[Block], name: str) -> Iterator[Block]:
    """Pass on the blocks of what began as a plain edge list, but refuse a row that deletes an edge."""
    is_konect = _UNSIGNED.match(sample.lines[0].text)
    for block in blocks:
        if is_konect and b"-1" in block.data and _DELETION.search(block.data):
            line = next(line for line in lines_of([block]) if _DELETION.match(line.text.encode()))
            advice = Message("Read the file with ", Option("format", "konect"))
            raise line_error(name, line, "this row deletes an edge", advice)
        yield block


def read_events(text: Text, options: ReadOptions) -> Parsed:
    declared = declared_in(text.sample)
    is_symmetric = declared.undirected and not (declared.bipartite or options.sides)
    yield declared
    latest: dict[tuple[str, str], tuple[float, bool]] = {}
    for line in text.lines():
        fields = line.text.split()
        if is_marked(line) or not fields:
            continue
        try:
            if len(fields) < 2 or not all(map(is_number, fields[2:4])):
                raise BadValue("expected two nodes, then 1 or -1, then a time")
            u, v = map(checked_label, fields[:2])
        except BadValue as fault:
            raise line_error(options.name, line, fault.text) from None
        edge = (v, u) if is_symmetric and v < u else (u, v)
        time = float(fields[3]) if len(fields) > 3 else 0.0
        if edge not in latest or time >= latest[edge][0]:
            latest[edge] = time, len(fields) < 3 or float(fields[2]) >= 0
    deleted = [edge for edge, (_, is_there) in latest.items() if not is_there]
    yield node_batch([u for u, _ in deleted])
    yield node_batch([v for _, v in deleted], right=True)
    yield from batched(((*edge, 1.0, False) for edge, (_, is_there) in latest.items() if is_there), False)
    if deleted:
        yield note(f"Left out {counted(len(deleted), 'edge')} that a later row of -1 deletes.")


KONECT = Format(read_events, recognises=_has_deletions, has_weights=False)
