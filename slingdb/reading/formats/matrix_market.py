"""Matrix Market coordinate files. An entry is an edge from its row to its column, numbered from 1."""

import itertools
import re

from slingdb.core.edges import EdgeBatch
from slingdb.core.messages import Message, Option, note
from slingdb.errors import InputError
from slingdb.reading.formats.delimited import MatrixRules, TableParser
from slingdb.reading.lines import Line, Sample, Text, is_marked, line_error
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Parsed
from slingdb.reading.row_batches import numbered_nodes
from slingdb.reading.sniffing.decision import Columns, Decision
from slingdb.reading.values import check_declared_nodes
from slingdb.support.text import counted

_BANNER = re.compile(
    r"\s*(%+)\s*matrixmarket\s+matrix\s+coordinate\s+"
    r"(pattern|(?:unsigned-)?integer|real|double|complex)\s+"
    r"(general|symmetric|skew-symmetric|hermitian)\b",
    re.IGNORECASE,
)
_SIZE = re.compile(r"[%\s]*([0-9]{1,18})\s+([0-9]{1,18})\s+([0-9]{1,18})\s*$")


def _size_line(sample: Sample, has_standard_banner: bool, name: str) -> tuple[Line, list[int]]:
    """Find the size: in the first line after the comments, or in the last comment."""
    comments = list(itertools.takewhile(is_marked, sample.lines))
    candidates = [*sample.lines[len(comments) :][:1], *comments[-1:]]
    matches = [(line, _SIZE.match(line.text)) for line in candidates]
    sized = [(line, list(map(int, match.groups()))) for line, match in matches if match]
    if not sized:
        raise line_error(name, candidates[0], "expected the size line, with rows, columns and entries")
    return sized[0] if has_standard_banner or sized[0][1] == sized[-1][1] else sized[-1]


def read_matrix_market(text: Text, options: ReadOptions) -> Parsed:
    sample, blocks = text
    weight = options.weight
    if (banner := _BANNER.match(sample.lines[0].text)) is None:
        fact = "Only the sparse coordinate form is read, not array. For a plain edge list give "
        advice = Message(fact, Option("format", "edgelist"))
        raise line_error(options.name, sample.lines[0], "expected a Matrix Market banner", advice)
    line, (rows, columns, entries) = _size_line(sample, len(banner[1]) > 1, options.name)
    width = {"pattern": 2, "complex": 4}.get(banner[2].lower(), 3)
    if weight is not None and (width != 3 or banner[3].lower() == "skew-symmetric"):
        raise InputError(f"{options.name} is a {banner[2]} {banner[3]} matrix: it has no usable weights")
    is_bipartite = options.sides is not None or rows != columns
    yield Facts(undirected=banner[3].lower() != "general", bipartite=is_bipartite)
    if weight is not None:
        yield Facts(weight="values")
    elif width == 3:
        yield Facts(unused_weight="values")
    check_declared_nodes(rows + columns if is_bipartite else rows, options.name)
    yield from numbered_nodes(1, rows, options.name)
    if is_bipartite:
        yield from numbered_nodes(1, columns, options.name, right=True)
    table = Decision(Columns(0, 1, None if weight is None else 2), width, first_line=line.number + 1)
    value_columns = tuple(range(2, width)) if weight is None else ()
    found = zeros = 0
    parser = TableParser(table, options, Facts(), MatrixRules((rows, columns), value_columns))
    for batch in parser.read(blocks):
        assert isinstance(batch, EdgeBatch)
        found += len(batch.sources)
        if value_columns and batch.weights is not None:
            kept = batch.weights > 0
            zeros += len(kept) - int(kept.sum())
            batch = batch.only(kept)._replace(weights=None)
        yield batch
    if zeros:
        yield note(f"Left out {counted(zeros, 'stored zero')}, since a zero is no edge.")
    if found != entries:
        problem = f"the file has {found:,} entries, so it is cut short or damaged, since its size line says"
        raise line_error(options.name, line, problem)


def _has_banner(sample: Sample, suffix: str) -> bool:
    return re.match(r"\s*%+\s*matrixmarket", sample.lines[0].text, re.IGNORECASE) is not None


MTX = Format(read_matrix_market, recognises=_has_banner, suffixes=(".mtx",))
