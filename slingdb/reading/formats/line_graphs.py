"""The small formats in which each line declares a node or some edges: N-Triples, SIF, METIS, TGF and LGL."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from slingdb.core.edges import Batches
from slingdb.core.messages import Message, Option
from slingdb.errors import InputError
from slingdb.reading.edge_file import WHITESPACE, Dialect
from slingdb.reading.fields import Row, is_marked, split_rows, try_split
from slingdb.reading.findings import Reading
from slingdb.reading.lines import Block, Line, LineCursor, Sample, from_line, line_error, lines_of
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import (
    Attributes,
    BadValue,
    Edge,
    checked_label,
    checked_weight,
    edge_batches,
    node_batch,
    numbered_nodes,
    refuse_bipartite,
    refuse_weights,
)
from slingdb.reading.sniffing.header_row import TableTop, judge_first_row
from slingdb.support.text import counted

_TERM = r"<[^<>]*+>|_:[^\s<]*[^\s<.]"
_LITERAL = r'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>]*+>)?'
TRIPLE = re.compile(
    rf"\s*({_TERM})\s*<[^<>]*+>\s*(?:({_TERM})|{_LITERAL})\s*(?:(?:{_TERM})\s*)?\.\s*(?:#.*\s*)?"
)
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})")

# What a line holds: labels of nodes, and edges.
Parse = Callable[[Line], Iterable[str | Edge]]


def _read_lines(blocks: Iterator[Block], parse: Parse, options: ReadOptions, name: str) -> Batches:
    for block in blocks:
        found: list[str | Edge] = []
        for line in lines_of([block]):
            try:
                found.extend(parse(line))
            except BadValue as fault:
                raise line_error(name, line, fault.args[0]) from None
        yield node_batch([one for one in found if isinstance(one, str)])
        edges = (one for one in found if not isinstance(one, str))
        yield from edge_batches(edges, options.weight is not None)


def _fields(line: Line, dialect: Dialect, name: str) -> list[str]:
    rows = split_rows(LineCursor([line]), dialect, name, tails=False, is_comment=lambda _: False)
    return [field for row in rows for field in row.fields if field]


def read_ntriples(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    refuse_weights(options, "N-Triples")
    literals = 0

    def label(term: str) -> str:
        text = term[1:-1] if term[0] == "<" else term
        return checked_label(_ESCAPE.sub(lambda code: chr(int(code[1] or code[2], 16)), text))

    def parse(line: Line) -> Iterator[Edge]:
        nonlocal literals
        if triple := TRIPLE.fullmatch(line.text):
            if triple[2] is None:
                literals += 1
            else:
                yield label(triple[1]), label(triple[2]), 1.0, False
        elif line.text.strip()[:1] not in ("", "#"):
            raise BadValue("expected a subject, a predicate, an object and a full stop")

    yield from _read_lines(blocks, parse, options, reading.name)
    if literals:
        reading.note(f"Left out {counted(literals, 'triple')} whose object is a literal, which is no node.")


def read_sif(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    """A node, a kind of interaction, and the nodes that it points at. Tabs allow spaces in names."""
    refuse_weights(options, "a SIF file")
    has_tabs = any("\t" in line.text.strip() for line in sample.lines)
    delimiter = reading.delimiter = options.delimiter or ("\t" if has_tabs else WHITESPACE)

    dialect = Dialect(delimiter, options.quoting)
    top = [Row(line, try_split(line.text, delimiter)) for line in sample.lines if not is_marked(line)]
    if options.header and top:
        blocks = from_line(blocks, top[0].line.number + 1)
    elif options.header is None and top:
        reading.first_row, notices = judge_first_row(TableTop([], None, top), (0, 2), sample.is_whole)
        reading.tell(*notices)

    def parse(line: Line) -> Iterator[str | Edge]:
        if is_marked(line):
            return
        fields = list(map(checked_label, _fields(line, dialect, reading.name)))
        if not fields:
            return
        if len(fields) == 2:
            raise BadValue("expected a node alone, or a node, an interaction and its targets")
        yield fields[0]
        yield from ((fields[0], target, 1.0, False) for target in fields[2:])

    return _read_lines(blocks, parse, options, reading.name)


def read_lgl(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    """`# node`, then a line for each of its neighbours, with a weight or without."""
    refuse_bipartite(reading)
    reading.undirected = True
    attributes = Attributes(options.weight, reading)
    dialect = Dialect(WHITESPACE, options.quoting)
    node = None

    def parse(line: Line) -> Iterator[str | Edge]:
        nonlocal node
        is_node = line.text.lstrip().startswith("#")
        fields = _fields(Line(line.number, line.text.lstrip().removeprefix("#")), dialect, reading.name)
        if is_node and len(fields) == 1:
            node = checked_label(fields[0])
            yield node
        elif fields and node is not None and not is_node and len(fields) <= 2:
            if len(fields) == 2:
                checked_weight(fields[1].removeprefix("-"))  # or else this is an edge list
            weight = attributes.weight_of({"weight": fields[1]} if len(fields) == 2 else {})
            yield node, checked_label(fields[0]), weight, True
        elif fields:
            raise BadValue("expected `# node`, or under it a neighbour and perhaps a weight")

    yield from _read_lines(blocks, parse, options, reading.name)
    attributes.finish()


def read_tgf(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    """Lines of an id and a label, then `#`, then lines of two ids."""
    refuse_weights(options, "a TGF file")
    refuse_bipartite(reading)
    labels: dict[str, str] = {}
    has_edges = False

    def parse(line: Line) -> Iterator[str | Edge]:
        nonlocal labels, has_edges
        if (fields := line.text.split()) == ["#"]:
            if len(set(labels.values())) < len(labels):
                reading.note("Some nodes share a label, so nodes are named by their ids.")
                labels = {key: key for key in labels}
            has_edges = True
            yield from map(checked_label, labels.values())
        elif fields and not has_edges:
            labels[fields[0]] = line.text.split(None, 1)[-1].strip()
        elif fields:
            if len(fields) < 2 or not all(end in labels for end in fields[:2]):
                raise BadValue("expected the ids of two nodes that are listed above the #")
            yield labels[fields[0]], labels[fields[1]], 1.0, False

    yield from _read_lines(blocks, parse, options, reading.name)
    if not has_edges:
        problem = f"{reading.name} has no # between nodes and edges. "
        raise InputError(Message(problem, "For an edge list give ", Option("format", "edgelist")))


def read_metis(sample: Sample, blocks: Iterator[Block], options: ReadOptions, reading: Reading) -> Batches:
    """A line of counts, then the neighbours of node 1, of node 2, and so on. A blank line is a node too."""
    refuse_bipartite(reading)
    top = next(itertools.filterfalse(is_marked, sample.lines), sample.lines[0])
    counts = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*", top.text)
    if not counts:
        raise line_error(reading.name, top, "expected the numbers of nodes and edges")
    nodes, edges = int(counts[1]), int(counts[2])
    reading.node_lines = nodes
    # The digits of the code say how many fields there are of each kind.
    size_fields, node_weight_fields, weight_fields = map(int, (counts[3] or "").zfill(3))
    skipped = size_fields + node_weight_fields * int(counts[4] or 1)
    node = 0
    arcs = 0
    unmatched = 0  # each edge is listed twice, so the hashes of all must cancel
    stride = 1 + weight_fields
    if not weight_fields:
        refuse_weights(options, "an unweighted METIS file")
    attributes = Attributes(None if options.weight is None else "weight", reading)

    def parse(line: Line) -> Iterator[Edge]:
        nonlocal node, arcs, unmatched
        if line.number <= top.number or is_marked(line):
            return
        node += 1
        fields = line.text.split()[skipped:]
        if fields and (node > nodes or len(fields) % stride):
            raise BadValue(
                "a neighbour has no weight" if node <= nodes else f"only {nodes} nodes are declared"
            )
        for i in range(0, len(fields), stride):
            if not re.fullmatch("[1-9][0-9]{0,17}", fields[i]) or int(fields[i]) > nodes:
                raise BadValue(f"a neighbour is not a number from 1 to {nodes}")
            arcs += 1
            weight = attributes.weight_of({"weight": fields[i + 1]} if weight_fields else {})
            other = int(fields[i])
            if node <= other:  # the other end lists it too
                yield str(node), fields[i], weight, True
            if node != other:
                unmatched ^= hash((min(node, other), max(node, other)))

    yield from numbered_nodes(1, nodes, reading.name)
    yield from _read_lines(blocks, parse, options, reading.name)
    attributes.finish()
    if arcs != 2 * edges:
        problem = f"the lists have {arcs:,} neighbours, and should have two for each edge that is declared"
        raise line_error(reading.name, top, problem)
    if unmatched:
        raise InputError(f"{reading.name} is damaged: an edge is listed by only one of its two nodes")
    reading.undirected = True
