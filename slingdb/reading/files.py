"""One file, from its bytes to its parser: open, take a sample, tell the format, parse."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from slingdb.core.messages import Option, warning
from slingdb.errors import InputError
from slingdb.reading.detection import all_formats, format_of_head, format_of_lines
from slingdb.reading.edge_file import EdgeFile, RemoteFile
from slingdb.reading.line_decoder import LineDecoder
from slingdb.reading.lines import Sample, Text, limit_filler, take_sample
from slingdb.reading.opening import InputFile, open_input
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Facts, Format, Metadata, Parsed
from slingdb.reading.row_batches import NO_COLUMNS, refuse_bipartite, refuse_weights

_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")


def _declared_encoding(head: bytes) -> str | None:
    declared = _XML_ENCODING.match(head)
    if declared is None or declared[1].lower().startswith(b"utf"):
        return None
    return EdgeFile("-", encoding=declared[1].decode()).encoding


def _parse(kind: Format, content: Any, options: ReadOptions) -> Parsed:
    """Refuse the options that the format cannot obey, and read it."""
    if options.needs_a_table and not kind.has_columns:
        raise InputError(f"{options.name} has the format {kind.name}, which has {NO_COLUMNS}")
    if not kind.has_weights:
        options = options._replace(weight=None) if options.may_lack_weights else options
        refuse_weights(options, f"in the format {kind.name}")
    if kind.lists_nodes:
        refuse_bipartite(options)
    yield kind.facts
    yield from kind.read(content, options)


def _read_text(file: InputFile, kind: Format | None, options: ReadOptions) -> Parsed:
    is_document = kind is not None and kind.takes == "document"
    encoding = options.encoding or (_declared_encoding(file.head) if is_document else None)
    encoding = "utf-8" if file.is_decoded else encoding
    decoder = LineDecoder(options.name, file.head, encoding, may_cut=is_document)
    blocks = decoder.read(file)
    sample, blocks = (Sample([], False), blocks) if is_document else take_sample(blocks, options.name)
    if is_document or sample.lines:
        kind = kind or format_of_lines(sample, options)
        if options.layout and kind.is_untyped:
            kind = all_formats()["edgelist"]
        blocks = blocks if kind.limits_filler else limit_filler(blocks, options.name)
        yield from _parse(kind, Text(sample, blocks), options)
    yield from decoder_metadata(decoder)


def decoder_metadata(decoder: LineDecoder) -> Iterator[Metadata]:
    yield Facts(encoding=decoder.encoding)
    if decoder.has_guessed:
        fact = "The file is not UTF-8 and was read as cp1252. To confirm, give "
        yield warning(fact, Option("encoding", "cp1252"), ".")


def read_file(source: Path | RemoteFile | IO[Any], options: ReadOptions) -> Parsed:
    with open_input(source, options.name) as file:
        yield Facts(compression=file.compression)
        kind = all_formats()[file.container] if file.container else format_of_head(file.head, options)
        if kind is not None and kind.takes == "bytes":
            with file.seekable_file() as whole:
                yield from _parse(kind, whole, options)
        elif file.head:
            yield from _read_text(file, kind, options)
