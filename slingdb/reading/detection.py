"""Tell the format of a file: by its content where that is enough, and else by its extension."""

import re
from pathlib import PurePath

from slingdb.errors import InputError
from slingdb.reading.fields import is_marked, is_number
from slingdb.reading.formats.konect import has_deletions
from slingdb.reading.formats.line_graphs import TRIPLE
from slingdb.reading.lines import Sample, wide_encoding
from slingdb.reading.opening import InputFile
from slingdb.reading.sniffing.other_formats import is_metis

_MAGIC = {b"PAR1\x15": "parquet", b"\x93NUMPY": "npy"}
_DOCUMENTS = {
    "graphml": r"<(?:\?xml|!--|!doctype|html|(?:\w+:)?(?:graphml|gexf)\b)",
    "json": r"""\{\s*["'}]|\[\s*[\[{]|\[\s*(?:"[^"\n]*"|-?\d+)\s*,[^\]\n]*\][ \r]*\n""",
}
_SIGNATURES = {
    "pajek": r"\*(?:vertices|network)\b",
    "gml": r"(?:(?:creator|version|comment)\b[^\r\n]*+\s*+)*graph\s*\[",
}
_UNREAD = {
    r"(?:strict\s+)?(?:di)?graph\b[^{\r\n]*+\s*\{(?!['}])": "a Graphviz DOT file. Convert it to an edge list",
    r"(?:c\b[^\r\n]*+\s*+)*p\s+[a-z]+\s+\d+\s+\d+": "a DIMACS file. Convert it to an edge list",
    r"nodedef>|dl[\s,]+n\s*=": "a GDF or UCINET DL file. Export it as CSV or GraphML",
    r"@?(?:prefix\s+\w*:|base)\s*<": "a Turtle file. Convert it to N-Triples",
    r"""(?:(?://|/\*|```)[^\r\n]*+\s*+)*(?:<\?xml|\[?\s*\{\s*["}])""": "XML or JSON under comments",
}
_SUFFIXES = {".adj": "adjlist", ".nt": "ntriples", ".nq": "ntriples"} | {
    f".{name}": name for name in ("adjlist", "mtx", "gml", "metis", "sif", "tgf", "lgl")
}


def suffix_of(name: str) -> str:
    return PurePath(re.sub(r"\.(gz|bz2|xz|zip)$", "", name.lower())).suffix


def format_of_bytes(file: InputFile, name: str) -> str | None:
    """The formats that are not made of lines. The XML parser tells GraphML from GEXF."""
    known = (format_name for magic, format_name in _MAGIC.items() if file.head.startswith(magic))
    start = file.head.decode(wide_encoding(file.head) or "utf-8", "replace").lstrip("\ufeff \t\r\n")
    documents = (kind for kind, signature in _DOCUMENTS.items() if re.match(signature, start, re.IGNORECASE))
    by_suffix = "graphml" if suffix_of(name) in (".graphml", ".gexf") else None
    return file.container or next(known, None) or next(documents, by_suffix)


def _is_tgf(sample: Sample) -> bool:
    """Numbers with names, a lone `#`, and then pairs of those numbers."""
    texts = [line.text.strip() for line in sample.lines]
    if "#" not in texts[1:-1]:
        return False
    nodes, edges = (
        [text.split() for text in part] for part in (texts[: texts.index("#")], texts[texts.index("#") + 1 :])
    )
    ids = {row[0] for row in nodes}
    are_named = all(row[0].isdigit() and len(row) > 1 and not is_number(row[1]) for row in nodes)
    return (
        are_named and len(ids) == len(nodes) > 0 and all(len(row) > 1 and {*row[:2]} <= ids for row in edges)
    )


def _is_lgl(sample: Sample) -> bool:
    """Comments of one word, which come again as labels in the short rows under them."""
    if not re.fullmatch(r"# \S+\s*", sample.lines[0].text):
        return False
    rows = [line.text.split() for line in sample.lines]
    heads = [row[-1] for row in rows if row[0] == "#"]
    others = [row for row in rows if row[0] != "#"]
    are_short = all(len(row) <= 2 for row in rows) and all(is_number(row[1]) for row in others if row[1:])
    has_names = not all(is_number(row[0]) for row in others)
    return are_short and has_names and len(heads) > 1 and not {*heads}.isdisjoint(row[0] for row in others)


def format_of_lines(sample: Sample, name: str) -> str:
    if re.match(r"\s*%+\s*matrixmarket", sample.lines[0].text, re.IGNORECASE):
        return "mtx"
    texts = [line.text for line in sample.lines if not is_marked(line)]
    start = "".join(text[:2000] for text in texts[:200]).lstrip()
    for format_name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.IGNORECASE | re.DOTALL):
            return format_name
    for signature, kind in _UNREAD.items():
        if re.match(signature, start, re.IGNORECASE):
            raise InputError(f"{name} is {kind}")
    if texts and TRIPLE.fullmatch(texts[0]):
        return "ntriples"
    if has_deletions(sample):
        return "konect"
    if _is_tgf(sample) or _is_lgl(sample):
        return "tgf" if _is_tgf(sample) else "lgl"
    suffix = suffix_of(name)
    rows = [text.split() for text in texts] if suffix in (".graph", ".sif") else []
    if suffix == ".graph" and rows and is_metis(rows, sample.is_whole):
        return "metis"
    if suffix == ".sif" and all(len(row) == 2 or all(map(is_number, row)) for row in rows):
        return "edgelist"  # it names no interactions
    return _SUFFIXES.get(suffix, "edgelist")
