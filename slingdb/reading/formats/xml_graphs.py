"""GraphML and GEXF, parsed bit by bit with Expat. No entity is expanded, and nothing is fetched."""

import re
from typing import Any
from xml.parsers import expat

from slingdb.core.edges import Batches, Edge, NodeLabel
from slingdb.core.messages import Message, warning
from slingdb.errors import InputError
from slingdb.reading.lines import LONG_TOKEN, MAX_TOKEN_BYTES, Text
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Parsed
from slingdb.reading.row_batches import Attributes, batched
from slingdb.reading.values import BadValue, checked_label
from slingdb.support.text import excerpt

# Comments and CDATA are matched to be passed over. Their groups match if the block ends within them.
_ENTITY = re.compile(
    rb"<!--.*?(?:-->|(?P<comment>\Z))|<!\[CDATA\[.*?(?:]]>|(?P<cdata>\Z))"
    rb"|&(?!(?:amp|lt|gt|quot|apos);)(?P<entity>[A-Za-z_][\w.-]*);",
    re.DOTALL,
)
_OPENERS = {"comment": b"<!--", "cdata": b"<![CDATA["}
_LONGEST_VALUE = 400  # only weights are wanted, so longer text need not be kept
_DEEPEST = 1000
_NAMES = {"graphml": "GraphML", "gexf": "GEXF"}
_DIRECTED = {"true": True, "1": True, "directed": True, "dir": True}
_DIRECTED |= dict.fromkeys(("false", "0", "undirected", "mutual", "sim", "dou"), False)


class _Document:
    """Takes Expat's events, and gathers nodes and edges. The two formats differ in little but names."""

    def __init__(self, attributes: Attributes, name: str) -> None:
        self._attributes = attributes
        self._name = name
        self.format = ""
        self.found: list[NodeLabel | Edge] = []
        self.is_directed = False  # whether any edge or graph is
        self._open: list[tuple[str, Any]] = []  # each open element, and what is kept about it
        self._directed: list[bool] = []  # the default of each open graph
        self.graphs = 0
        self._titles: dict[str, str] = {}  # of the attributes of edges, by key
        self._defaults: dict[str, str] = {}
        self._is_dynamic = False  # whether the attributes being declared change over time
        self._dynamic_weight: str | None = None  # the title of the one that overrides an edge's own weight
        self._foreign = 0  # how deep we are within a value, where any element may stand
        self._text = ""

    def _is_directed(self, kind: str | None) -> bool:
        if not kind:
            return self._directed[-1] if self._directed else False
        if (directed := _DIRECTED.get(kind.strip().lower())) is None:
            raise BadValue(f"the direction {excerpt(kind)} is neither directed nor undirected")
        return directed

    def _start_graph(self, given: dict[str, str]) -> None:
        if not self._directed:  # it is not nested in another
            self.graphs += 1
        self._directed.append(self._is_directed(given.get("edgedefault", given.get("defaultedgetype"))))
        self.is_directed |= self._directed[-1]

    def _declare(self, given: dict[str, str], owner: str) -> str | None:
        if owner not in ("edge", "all"):
            return None
        key = given.get("id", "")
        title = self._titles.setdefault(key, given.get("attr.name") or given.get("title") or key)
        if self._is_dynamic and "weight" in (key, title.lower()):
            self._dynamic_weight = title
        return title

    def _set(self, key: str, value: str) -> None:
        for tag, kept in self._open[-2:]:
            if tag == "edge" and value:
                title = self._titles.get(key, key)
                kept[1].setdefault(title, []).append(value)

    def start(self, name: str, given: dict[str, str]) -> None:
        if self._foreign >= _DEEPEST or len(self._open) > _DEEPEST:
            raise BadValue(f"elements are nested too deeply: the limit is {_DEEPEST:,} levels")
        if self._foreign:
            self._foreign += 1
            return
        tag = name.rpartition(":")[2]
        kept: Any = None
        if not self._open:
            if tag not in _NAMES:
                raise InputError(f"{self._name} is an XML or HTML document, but neither GraphML nor GEXF")
            self.format = tag
        elif tag == "edge":
            kept = given, {}
        elif tag in ("data", "default"):
            self._foreign = 1
            self._text = ""
            kept = given.get("key", "")
        elif tag == "node":
            self.found.append(NodeLabel(checked_label(given.get("id"))))
        elif tag == "attvalue":
            self._set(given.get("for", given.get("id", "")), given.get("value", ""))
        elif tag == "graph":
            self._start_graph(given)
        elif tag == "key":
            kept = self._declare(given, given.get("for", "all"))
        elif tag == "attributes":
            kept = given.get("class")
            self._is_dynamic = given.get("mode") == "dynamic"
        elif tag == "attribute":
            kept = self._declare(given, self._open[-1][1])
        elif tag == "hyperedge":
            raise BadValue("a hyperedge has no source and target. Replace it by a node with edges")
        self._open.append((tag, kept))

    def text(self, piece: str) -> None:
        if self._foreign == 1 and len(self._text) < _LONGEST_VALUE:
            self._text = (self._text + piece).lstrip()

    def _add_edge(self, given: dict[str, str], values: dict[str, list[str]]) -> None:
        own: dict[str, Any] = {"weight": given["weight"]} if "weight" in given else {}
        if self._dynamic_weight:
            value = values.get(self._dynamic_weight, given.get("weight"))
            if value:
                own = {self._dynamic_weight: value, "weight": value}
        # In a dynamic graph an attribute has a value for each period, and these add up as parallel edges do.
        weight = self._attributes.total_of(self._defaults | values | own)
        directed = self._is_directed(given.get("directed" if self.format == "graphml" else "type"))
        self.is_directed |= directed
        source, target = checked_label(given.get("source")), checked_label(given.get("target"))
        self.found.append((source, target, weight, not directed))

    def end(self, name: str) -> None:
        if self._foreign:
            self._foreign -= 1
            if self._foreign:
                return
        tag, kept = self._open.pop()
        if tag == "edge":
            self._add_edge(*kept)
        elif tag == "data":
            self._set(kept, self._text.strip())
        elif tag == "graph":
            self._directed.pop()
        elif tag == "default" and self._open[-1][0] in ("key", "attribute") and self._open[-1][1]:
            self._defaults[self._open[-1][1]] = self._text.strip()


def _refuse_entity(*_: object) -> None:
    raise BadValue("it uses an entity, and none is expanded. Write out the text instead")


def _check_for_entities(data: bytes) -> bytes:
    """Refuse entities, which Expat would drop. Return the opener of what `data` leaves open."""
    kind = None
    if b"&" in data or b"<!" in data:
        for match in _ENTITY.finditer(data):
            kind = match.lastgroup
            if kind == "entity":
                _refuse_entity()
    return _OPENERS.get(kind or "", b"")


def read_xml(text: Text, options: ReadOptions) -> Parsed:
    attributes = Attributes(options.weight, options)
    outside: list[tuple[Any, ...]] = []
    document = _Document(attributes, options.name)
    # The text is decoded already, so the encoding that the declaration names no longer applies.
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartElementHandler = document.start
    parser.EndElementHandler = document.end
    parser.CharacterDataHandler = document.text
    parser.EntityDeclHandler = _refuse_entity
    parser.StartDoctypeDeclHandler = lambda *declared: outside.append(declared)
    fed = parsed = 0
    opener = b""

    def parse(data: bytes, is_last: bool) -> Batches:
        nonlocal fed, parsed, opener
        try:
            parser.Parse(data, is_last)
            fed += len(data)
            parsed = max(parsed, parser.CurrentByteIndex)  # which is -1 while Expat puts off parsing
            if fed - parsed > MAX_TOKEN_BYTES:
                raise BadValue(LONG_TOKEN)
            if outside:
                opener = _check_for_entities(opener + data)
        except (expat.ExpatError, BadValue) as fault:
            problem = expat.ErrorString(fault.code) if isinstance(fault, expat.ExpatError) else fault.text
            kind = _NAMES.get(document.format, "GraphML or GEXF")
            place = f"{options.name} cannot be read as {kind}: line {parser.CurrentLineNumber}: "
            raise InputError(Message(place, problem)) from None
        yield from batched(document.found, options.weight is not None)
        document.found = []

    for position, block in enumerate(text.blocks):
        yield from parse(block.data if position else block.data.lstrip(), False)
    yield from parse(b"", True)  # Expat may hold back the last elements until now
    yield from attributes.metadata()
    yield Facts(document.format, undirected=not document.is_directed)
    if document.graphs > 1:
        yield warning("The file holds several graphs. They were joined, and nodes of one id merged.")


# Either reads both, and the root element tells which it was.
_SIGNATURE = r"<(?:\?xml|!--|!doctype|html|(?:\w+:)?(?:graphml|gexf)\b)"
GRAPHML = Format(read_xml, "document", signature=_SIGNATURE, suffixes=(".graphml",), lists_nodes=True)
GEXF = Format(read_xml, "document", suffixes=(".gexf",), lists_nodes=True)
