"""The record that describes a file format, and how a file's format is recognised."""

import functools
import importlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePath
from typing import Any, Literal, NamedTuple, Protocol

from slingdb.errors import InputError
from slingdb.reading.fields import is_marked
from slingdb.reading.findings import Facts, Finding, Parsed
from slingdb.reading.formats import FORMAT_MODULES
from slingdb.reading.line_decoder import wide_encoding
from slingdb.reading.lines import Line, LineCursor, Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.row_batches import Edge, NodeLabel
from slingdb.reading.sniffing.decision import Decision

_UNREAD = {
    r"(?:strict\s+)?(?:di)?graph\b[^{\r\n]*+\s*\{(?!['}])": "a Graphviz DOT file. Convert it to an edge list",
    r"(?:c\b[^\r\n]*+\s*+)*p\s+[a-z]+\s+\d+\s+\d+": "a DIMACS file. Convert it to an edge list",
    r"nodedef>|dl[\s,]+n\s*=": "a GDF or UCINET DL file. Export it as CSV or GraphML",
    r"@?(?:prefix\s+\w*:|base)\s*<": "a Turtle file. Convert it to N-Triples",
    r"""(?:(?://|/\*|```)[^\r\n]*+\s*+)*(?:<\?xml|\[?\s*\{\s*["}])""": "XML or JSON under comments",
}


class RowParser(Protocol):
    """Parses lines one by one, as a feed needs."""

    decision: Decision

    def read_rows(self, lines: LineCursor) -> Iterator[tuple[Line, Sequence[NodeLabel | Edge]]]: ...

    def findings(self) -> Iterator[Finding]: ...


class Format(NamedTuple):
    read: Callable[[Any, ReadOptions], Parsed]
    # What `read` gets: `Text` in whole lines, `Text` that is cut anywhere, or a binary file.
    takes: Literal["lines", "document", "bytes"] = "lines"
    # Any of these four recognises a file. The content is tried before the extension.
    magic: bytes | None = None
    signature: str | None = None  # a pattern for the start of the text, below any comments if it has lines
    recognises: Callable[[Sample, str], bool] | None = None  # from the first lines and the extension
    suffixes: tuple[str, ...] = ()
    has_columns: bool = False
    has_weights: bool = True
    lists_nodes: bool = False  # then they are distinct, and cannot be given sides
    is_untyped: bool = False  # whether 1.0 may be the integer 1
    limits_filler: bool = False  # whether `read` calls `limit_filler` itself, since such lines mean something
    row_parser: Callable[[Sample, ReadOptions], RowParser | None] | None = None  # if a feed may have it
    name: str = ""  # from `FORMAT_MODULES`

    @property
    def facts(self) -> Facts:
        return Facts(self.name, has_cells=self.has_columns or self.is_untyped, is_untyped=self.is_untyped)


@functools.cache
def all_formats() -> dict[str, Format]:
    formats = {}
    for module, name, *_ in FORMAT_MODULES:
        record = getattr(importlib.import_module(f"slingdb.reading.formats.{module}"), name.upper())
        formats[name] = record._replace(name=name)
    return formats


def suffix_of(name: str) -> str:
    return PurePath(re.sub(r"\.(gz|bz2|xz|zip)$", "", name.lower())).suffix


def _has_signature(kind: Format, start: str) -> bool:
    return kind.signature is not None and re.match(kind.signature, start, re.IGNORECASE) is not None


def format_of_head(head: bytes, options: ReadOptions) -> Format | None:
    """Return the format that was named, or else one that is not made of lines, if the first bytes show it."""
    if options.format:
        return all_formats()[options.format]
    kinds = [kind for kind in all_formats().values() if kind.takes != "lines"]
    start = head.decode(wide_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    for kind in kinds:
        if (kind.magic and head.startswith(kind.magic)) or _has_signature(kind, start):
            return kind
    suffix = suffix_of(options.name)
    return next((kind for kind in kinds if suffix in kind.suffixes), None)


def format_of_lines(sample: Sample, options: ReadOptions) -> Format:
    edge_list = all_formats()["edgelist"]
    if options.only_tables:
        return edge_list
    kinds = [kind for kind in all_formats().values() if kind.takes == "lines"]
    suffix = suffix_of(options.name)
    texts = (line.text[:2000] for line in sample.lines if not is_marked(line))
    start = "".join(itertools.islice(texts, 200)).lstrip()
    for kind in kinds:
        if _has_signature(kind, start) or (kind.recognises and kind.recognises(sample, suffix)):
            return kind
    for signature, title in _UNREAD.items():
        if re.match(signature, start, re.IGNORECASE):
            raise InputError(f"{options.name} is {title}")
    return next((kind for kind in kinds if suffix in kind.suffixes), edge_list)
