"""One file, from its bytes to its parser: open, take a sample, tell the format, parse."""

import re
from pathlib import Path
from typing import IO, Any

from slingdb.core.edges import Batches
from slingdb.errors import InputError
from slingdb.reading.detection import format_of_bytes, format_of_lines, suffix_of
from slingdb.reading.edge_file import EdgeFile
from slingdb.reading.findings import Reading
from slingdb.reading.formats import konect, line_graphs
from slingdb.reading.formats.adjacency_list import read_adjacency_list
from slingdb.reading.formats.delimited import read_edge_list
from slingdb.reading.formats.gml import read_gml
from slingdb.reading.formats.json_files import read_json
from slingdb.reading.formats.layouts import read_text_layout
from slingdb.reading.formats.matrix_market import read_matrix_market
from slingdb.reading.formats.numpy_files import read_numpy
from slingdb.reading.formats.pajek import read_pajek
from slingdb.reading.formats.parquet import read_parquet
from slingdb.reading.formats.workbook import read_workbook
from slingdb.reading.formats.xml_graphs import read_xml
from slingdb.reading.lines import SAMPLE_BYTES, take_sample, text_blocks
from slingdb.reading.opening import InputFile, open_input
from slingdb.reading.options import ReadOptions
from slingdb.reading.remote_files import RemoteFile

_BINARY_READERS = {
    "parquet": read_parquet,
    "npy": read_numpy,
    "npz": read_numpy,
    "xlsx": read_workbook,
}
_DOCUMENT_READERS = {"graphml": read_xml, "gexf": read_xml, "json": read_json}
_LINE_READERS = {
    "edgelist": read_edge_list,
    "adjlist": read_adjacency_list,
    "mtx": read_matrix_market,
    "pajek": read_pajek,
    "gml": read_gml,
    "konect": konect.read_events,
    "ntriples": line_graphs.read_ntriples,
    "sif": line_graphs.read_sif,
    "metis": line_graphs.read_metis,
    "tgf": line_graphs.read_tgf,
    "lgl": line_graphs.read_lgl,
}
_WITHOUT_WEIGHTS = ("adjlist", "konect", "ntriples", "sif", "tgf")
TABLES = ("edgelist", "json", *_BINARY_READERS)
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


def _declared_encoding(head: bytes) -> str | None:
    declared = _XML_ENCODING.match(head)
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    return EdgeFile("-", encoding=declared[1].decode()).encoding


def _set_format(name: str, options: ReadOptions, reading: Reading) -> None:
    reading.format = name
    if name not in TABLES and (options.columns or options.layout):
        raise InputError(f"{reading.name} has the format {name}, which has no columns or layout to choose")


def _read_text(stream: InputFile, options: ReadOptions, reading: Reading) -> Batches:
    if options.format == "metis" or suffix_of(reading.name) in (".metis", ".graph"):
        reading.node_lines = SAMPLE_BYTES  # until its count of nodes is read
    sample, blocks = take_sample(text_blocks(stream, options.encoding, reading))
    if not sample.lines:
        return iter(())
    name = options.format or format_of_lines(sample, reading.name)
    _set_format("edgelist" if options.layout and name == "adjlist" else name, options, reading)
    if options.may_lack_weights and name in _WITHOUT_WEIGHTS:
        options = options._replace(weight=None)
    if options.layout:
        return read_text_layout(sample, blocks, options, reading)
    if options.format is None and name == "edgelist":
        blocks = konect.refusing_deletions(sample, blocks, reading.name)
    return _LINE_READERS[name](sample, blocks, options, reading)


def read_file(source: Path | RemoteFile | IO[Any], options: ReadOptions, reading: Reading) -> Batches:
    with open_input(source, reading) as stream:
        name = stream.container or options.format or format_of_bytes(stream, reading.name)
        if name in _BINARY_READERS:
            _set_format(name, options, reading)
            with stream.seekable_file() as file:
                yield from _BINARY_READERS[name](file, options, reading)
        elif name in _DOCUMENT_READERS and stream.head:
            _set_format(name, options, reading)
            encoding = options.encoding or _declared_encoding(stream.head)
            blocks = text_blocks(stream, encoding, reading, may_cut=True)
            yield from _DOCUMENT_READERS[name](blocks, options, reading)
        else:
            yield from _read_text(stream, options, reading)
