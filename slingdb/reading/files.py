"""Tell the format of a file, and hand it to its reader."""

import re
from pathlib import Path

from slingdb.edges import Batches, Reading, Weight
from slingdb.errors import InputError
from slingdb.reading.deciding.layout import read_edge_list
from slingdb.reading.deciding.lookalikes import METIS_ADVICE
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.fields import is_marked
from slingdb.reading.formats.adjacency_list import read_adjacency_list
from slingdb.reading.formats.gml import NAMES, parse_with_networkx
from slingdb.reading.formats.matrix_market import read_matrix_market
from slingdb.reading.formats.objects import read_networkx
from slingdb.reading.formats.pajek import read_pajek
from slingdb.reading.formats.tables import read_parquet
from slingdb.reading.lines import Sample, take_sample, text_blocks
from slingdb.reading.streams import open_stream
from slingdb.support import checks

_LINE_READERS = {
    "edgelist": read_edge_list,
    "adjlist": read_adjacency_list,
    "mtx": read_matrix_market,
    "pajek": read_pajek,
}
_SUFFIXES = {
    ".adjlist": "adjlist",
    ".adj": "adjlist",
    ".mtx": "mtx",
    ".gml": "gml",
    ".graphml": "graphml",
    ".gexf": "gexf",
}
_SIGNATURES = {
    "pajek": r"\*(?:vertices|network)\b",
    "graphml": r"<.*<(?:\w+:)?graphml\b|<graphml\b",
    "gexf": r"<.*<gexf\b|<gexf\b",
    "gml": r"(?:(?:creator|version|comment)\b[^\r\n]*+\s*+)*graph\s*\[",
}
_UNREAD = {
    r"<(?:\?xml|!doctype|html)": "an XML or HTML document, but neither GraphML nor GEXF",
    r"""\{\s*["'}]|\[\s*[\[{]""": "JSON. Load it in Python, and pass the edges to slingdb.build",
    r"(?:strict\s+)?(?:di)?graph\b[^{\r\n]*+\s*\{(?!['}])": "a Graphviz DOT file. Convert it to an edge list",
    r"(?:c\b[^\r\n]*+\s*+)*p\s+[a-z]+\s+\d+\s+\d+": "a DIMACS file. Convert it to an edge list",
    r"nodedef>|dl[\s,]+n\s*=": "a GDF or UCINET DL file. Export it as CSV or GraphML",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


def _suffix(path: Path) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name.lower())).suffix


def _detect(sample: Sample, path: Path, name: str) -> str:
    if re.match(r"\s*%+\s*matrixmarket", sample.lines[0].text, re.IGNORECASE):
        return "mtx"
    start = "".join(line.text[:2000] for line in sample.lines[:200] if not is_marked(line)).lstrip()
    for format_name, signature in _SIGNATURES.items():
        if re.match(signature, start, re.IGNORECASE | re.DOTALL):
            return format_name
    for signature, kind in _UNREAD.items():
        if re.match(signature, start, re.IGNORECASE):
            raise InputError(f"{name} is {kind}")
    if _suffix(path) == ".metis":
        raise InputError(f"{name} is a METIS file, which slingdb does not read. {METIS_ADVICE}")
    return _SUFFIXES.get(_suffix(path), "edgelist")


def _declared_encoding(head: bytes) -> str | None:
    declared = _XML_ENCODING.match(head)
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    return EdgeFile("-", encoding=declared[1].decode()).encoding


def read_file(file: EdgeFile, weight: Weight, reading: Reading) -> Batches:
    path = checks.path("path", file.path)
    with open_stream(path, reading) as stream:
        if file.format == "parquet" or (file.format is None and stream.head.startswith(b"PAR1\x15")):
            reading.format = "parquet"
            yield from read_parquet(stream, file.columns, weight, reading)
            return
        encoding = file.encoding or _declared_encoding(stream.head)
        sample, blocks = take_sample(text_blocks(stream, encoding, reading))
        if not sample.lines:
            return
        reading.format = file.format or _detect(sample, path, reading.name)
        if file.columns is not None and reading.format != "edgelist":
            raise InputError(
                f"{reading.name} has the format {reading.format}, which has no columns to choose"
            )
        if reading.format in NAMES:
            text = b"".join(block.data for block in blocks).decode()
            yield from read_networkx(parse_with_networkx(text, reading), weight, reading)
        else:
            yield from _LINE_READERS[reading.format](sample, blocks, file, weight, reading)
