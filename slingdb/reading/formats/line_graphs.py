"""The small formats in which each line declares a node or some edges: N-Triples, SIF, METIS, TGF and LGL."""

import itertools
import re

from slingdb.core.edges import Items, NodeLabel
from slingdb.core.messages import Message, Option, note
from slingdb.errors import InputError
from slingdb.reading.edge_file import WHITESPACE, Dialect
from slingdb.reading.fields import Row, is_number, split_rows, try_split
from slingdb.reading.lines import Line, Sample, Text, from_line, is_marked, limit_filler, line_error, lines_of
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Parsed
from slingdb.reading.row_batches import Attributes, numbered_nodes, read_lines, refuse_weights
from slingdb.reading.sniffing.header_row import TableTop, check_first_row
from slingdb.reading.sniffing.other_formats import is_metis
from slingdb.reading.values import BadValue, checked_index, checked_label, checked_weight
from slingdb.support.text import counted

_TERM = r"<[^<>]*+>|_:[^\s<]*[^\s<.]"
_LITERAL = r'"(?:[^"\\]|\\.)*+"(?:@[\w-]+|\^\^<[^<>]*+>)?'
_TRIPLE = re.compile(
    rf"\s*({_TERM})\s*<[^<>]*+>\s*(?:({_TERM})|{_LITERAL})\s*(?:(?:{_TERM})\s*)?\.\s*(?:#.*\s*)?"
)
_ESCAPE = re.compile(r"\\u([0-9a-fA-F]{4})|\\U(00(?:0[0-9a-fA-F]|10)[0-9a-fA-F]{4})")


def _fields(line: Line, dialect: Dialect, name: str) -> list[str]:
    rows = split_rows([line], dialect, name, is_comment=lambda _: False)
    return [field for row in rows for field in row.fields if field]


def read_ntriples(text: Text, options: ReadOptions) -> Parsed:
    literals = 0

    def label(term: str) -> str:
        name = term[1:-1] if term[0] == "<" else term
        return checked_label(_ESCAPE.sub(lambda code: chr(int(code[1] or code[2], 16)), name))

    def parse(line: Line) -> Items:
        nonlocal literals
        if triple := _TRIPLE.fullmatch(line.text):
            if triple[2] is None:
                literals += 1
            else:
                yield label(triple[1]), label(triple[2]), 1.0, False
        elif line.text.strip()[:1] not in ("", "#"):
            raise BadValue("expected a subject, a predicate, an object and a full stop")

    yield from read_lines(text.lines(), parse, options)
    if literals:
        yield note(f"Left out {counted(literals, 'triple')} whose object is a literal, which is no node.")


def read_sif(text: Text, options: ReadOptions) -> Parsed:
    """Read lines of a node, a kind of interaction, and its targets. Tabs allow spaces in names."""
    sample, blocks = text
    has_tabs = any("\t" in line.text.strip() for line in sample.lines)
    delimiter = options.delimiter or ("\t" if has_tabs else WHITESPACE)
    yield Facts(delimiter=delimiter)
    dialect = Dialect(delimiter, options.quoting)
    top = [Row(line, try_split(line.text, delimiter)) for line in sample.without_comments()]
    if options.header and top:
        blocks = from_line(blocks, top[0].line.number + 1)
    elif options.header is None and top:
        first_row, notices = check_first_row(TableTop([], None, top), (0, 2), sample.is_whole)
        yield Facts(first_row=first_row)
        yield from notices

    def parse(line: Line) -> Items:
        fields = [] if is_marked(line) else list(map(checked_label, _fields(line, dialect, options.name)))
        if len(fields) == 2:
            raise BadValue("expected a node alone, or a node, an interaction and its targets")
        yield from map(NodeLabel, fields[:1])
        yield from ((fields[0], target, 1.0, False) for target in fields[2:])

    yield from read_lines(lines_of(blocks), parse, options)


def read_lgl(text: Text, options: ReadOptions) -> Parsed:
    """Read `# node`, then a line for each of its neighbours, with a weight or without."""
    yield Facts(undirected=True)
    attributes = Attributes(options.weight, options)
    dialect = Dialect(WHITESPACE, options.quoting)
    node = None

    def parse(line: Line) -> Items:
        nonlocal node
        is_node = line.text.lstrip().startswith("#")
        fields = _fields(Line(line.number, line.text.lstrip().removeprefix("#")), dialect, options.name)
        if is_node and len(fields) == 1:
            node = checked_label(fields[0])
            yield NodeLabel(node)
        elif fields and node is not None and not is_node and len(fields) <= 2:
            if len(fields) == 2:
                checked_weight(fields[1].removeprefix("-"))  # or else this is an edge list
            weight = attributes.weight_of({"weight": fields[1]} if len(fields) == 2 else {})
            yield node, checked_label(fields[0]), weight, True
        elif fields:
            raise BadValue("expected `# node`, or under it a neighbour and perhaps a weight")

    yield from read_lines(lines_of(limit_filler(text.blocks, options.name, only_blanks=True)), parse, options)
    yield from attributes.metadata()


def read_tgf(text: Text, options: ReadOptions) -> Parsed:
    """Read lines of an id and a label, then `#`, then lines of two ids."""
    labels: dict[str, str] = {}
    has_edges = are_shared = False

    def parse(line: Line) -> Items:
        nonlocal labels, has_edges, are_shared
        if (fields := line.text.split()) == ["#"]:
            if len(set(labels.values())) < len(labels):
                are_shared = True
                labels = {key: key for key in labels}
            has_edges = True
            yield from (NodeLabel(checked_label(label)) for label in labels.values())
        elif fields and not has_edges:
            labels[fields[0]] = line.text.split(None, 1)[-1].strip()
        elif fields:
            if len(fields) < 2 or not all(end in labels for end in fields[:2]):
                raise BadValue("expected the ids of two nodes that are listed above the #")
            yield labels[fields[0]], labels[fields[1]], 1.0, False

    yield from read_lines(text.lines(), parse, options)
    if are_shared:
        yield note("Some nodes share a label, so nodes are named by their ids.")
    if not has_edges:
        problem = f"{options.name} has no # between nodes and edges. "
        raise InputError(Message(problem, "For an edge list give ", Option("format", "edgelist")))


def read_metis(text: Text, options: ReadOptions) -> Parsed:
    """Read a line of counts, then the neighbours of node 1, of node 2, and so on, even if blank."""
    top = next(itertools.filterfalse(is_marked, text.sample.lines), text.sample.lines[0])
    counts = re.fullmatch(r"\s*(\d{1,18})\s+(\d{1,18})(?:\s+([01]{1,3})(?:\s+(\d{1,4}))?)?\s*", top.text)
    if not counts:
        raise line_error(options.name, top, "expected the numbers of nodes and edges")
    nodes, edges = int(counts[1]), int(counts[2])
    # The digits of the code say how many fields there are of each kind.
    size_fields, node_weight_fields, weight_fields = map(int, (counts[3] or "").zfill(3))
    skipped = size_fields + node_weight_fields * int(counts[4] or 1)
    node = 0
    arcs = 0
    unmatched = 0  # each edge is listed twice, so the hashes of all must cancel
    stride = 1 + weight_fields
    if not weight_fields:
        refuse_weights(options, "an unweighted METIS file")
    attributes = Attributes(None if options.weight is None else "weight", options)

    def parse(line: Line) -> Items:
        nonlocal node, arcs, unmatched
        if line.number <= top.number or is_marked(line):
            return
        node += 1
        fields = line.text.split()[skipped:]
        if fields and node > nodes:
            raise BadValue(f"only {nodes} nodes are declared")
        if len(fields) % stride:
            raise BadValue("a neighbour has no weight")
        for i in range(0, len(fields), stride):
            other = checked_index(fields[i], nodes, "a neighbour")
            arcs += 1
            weight = attributes.weight_of({"weight": fields[i + 1]} if weight_fields else {})
            if node <= other:  # the other end lists it too
                yield str(node), fields[i], weight, True
            if node != other:
                unmatched ^= hash((min(node, other), max(node, other)))

    yield from numbered_nodes(1, nodes, options.name)
    blocks = limit_filler(text.blocks, options.name, spare_lines=nodes)
    yield from read_lines(lines_of(blocks), parse, options)
    yield from attributes.metadata()
    if arcs != 2 * edges:
        problem = f"the lists have {arcs:,} neighbours, and should have two for each edge that is declared"
        raise line_error(options.name, top, problem)
    if unmatched:
        raise InputError(f"{options.name} is damaged: an edge is listed by only one of its two nodes")
    yield Facts(undirected=True)


def _is_tgf(sample: Sample, suffix: str) -> bool:
    """Whether there are numbers with names, a lone `#`, and then pairs of those numbers."""
    if not any(line.text.strip() == "#" for line in sample.lines[1:-1]):
        return False
    rows = [line.text.split() for line in sample.lines]
    nodes = rows[: rows.index(["#"])]
    ids = {row[0] for row in nodes}
    are_named = all(row[0].isdigit() and len(row) > 1 and not is_number(row[1]) for row in nodes)
    are_pairs = all(len(row) > 1 and {*row[:2]} <= ids for row in rows[len(nodes) + 1 :])
    return are_named and are_pairs and len(ids) == len(nodes) > 0


def _is_lgl(sample: Sample, suffix: str) -> bool:
    """Whether comments of one word come again as labels in the short rows under them."""
    if not re.fullmatch(r"# \S+\s*", sample.lines[0].text):
        return False
    rows = [line.text.split() for line in sample.lines]
    heads = [row[-1] for row in rows if row[0] == "#"]
    others = [row for row in rows if row[0] != "#"]
    are_short = all(len(row) <= 2 for row in rows) and all(is_number(row[1]) for row in others if row[1:])
    has_names = not all(is_number(row[0]) for row in others)
    return are_short and has_names and len(heads) > 1 and not {*heads}.isdisjoint(row[0] for row in others)


def _is_ntriples(sample: Sample, suffix: str) -> bool:
    first = next(itertools.filterfalse(is_marked, sample.lines), None)
    return first is not None and _TRIPLE.fullmatch(first.text) is not None


def _words(sample: Sample) -> list[list[str]]:
    return [line.text.split() for line in sample.without_comments()]


def _is_sif(sample: Sample, suffix: str) -> bool:
    """Whether a `.sif` file names interactions. If not, it is an edge list."""
    return suffix == ".sif" and not all(len(row) == 2 or all(map(is_number, row)) for row in _words(sample))


def _is_metis(sample: Sample, suffix: str) -> bool:
    return suffix == ".graph" and is_metis(_words(sample), sample.is_whole)


NTRIPLES = Format(read_ntriples, recognises=_is_ntriples, suffixes=(".nt", ".nq"), has_weights=False)
SIF = Format(read_sif, recognises=_is_sif, has_weights=False)
TGF = Format(read_tgf, recognises=_is_tgf, suffixes=(".tgf",), has_weights=False, lists_nodes=True)
LGL = Format(read_lgl, recognises=_is_lgl, suffixes=(".lgl",), lists_nodes=True, limits_filler=True)
METIS = Format(read_metis, recognises=_is_metis, suffixes=(".metis",), lists_nodes=True, limits_filler=True)
