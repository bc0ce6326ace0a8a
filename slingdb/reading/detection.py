"""Recognise the format of a file, from its first bytes or lines, or else from its name."""

import functools
import importlib
import itertools
import re
from pathlib import PurePath

from slingdb.errors import InputError
from slingdb.reading.formats import FORMAT_MODULES
from slingdb.reading.line_decoder import wide_encoding
from slingdb.reading.lines import Sample, is_marked
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format

_UNREAD = {
    r"(?:strict\s+)?(?:di)?graph\b[^{\r\n]*+\s*\{(?!['}])": "a Graphviz DOT file. Convert it to an edge list",
    r"(?:c\b[^\r\n]*+\s*+)*p\s+[a-z]+\s+\d+\s+\d+": "a DIMACS file. Convert it to an edge list",
    r"nodedef>|dl[\s,]+n\s*=": "a GDF or UCINET DL file. Export it as CSV or GraphML",
    r"@?(?:prefix\s+\w*:|base)\s*<": "a Turtle file. Convert it to N-Triples",
    r"""(?:(?://|/\*|```)[^\r\n]*+\s*+)*(?:<\?xml|\[?\s*\{\s*["}])""": "XML or JSON under comments",
}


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
