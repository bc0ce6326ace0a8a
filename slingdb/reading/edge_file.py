"""A graph file together with the options for reading it."""

import codecs
import contextlib
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from slingdb.errors import InputError
from slingdb.reading.formats import ALIASES, FORMATS
from slingdb.support import checks
from slingdb.support.text import excerpt
from slingdb.support.urls import Url, is_url

LAYOUTS = ("matrix", "edge_index", "baskets")
QUOTINGS = ("none", "backslash")
WHITESPACE = " "
COLONS = "::"
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "comma": ",", "semicolon": ";"}


class Dialect(NamedTuple):
    delimiter: str = WHITESPACE
    quoting: str | None = None


class RemoteFile(ABC):
    """A file at a URL, which a higher layer knows how to fetch. Its `str` has no secrets."""

    @abstractmethod
    def fetched(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        """Return a temporary copy, open at its start."""


@dataclass(frozen=True)
class EdgeFile:
    """A graph file, with options that override what slingdb would work out from its content.

    Args:
        path: The file, "-" for standard input, an open file, or a folder, glob or list of parts. A URL
            may stand for any path.
        format: Such as "edgelist", "adjlist", "parquet" or "graphml". `slingdb build --help` lists them all.
        columns: The source and target columns, by name or by position from 0.
        delimiter: The character between fields, or "::". A space stands for any run of spaces and tabs.
        header: Whether the first row names the columns.
        encoding: The name of a Python codec, such as "cp1251".
        quoting: "none" if quotes are ordinary characters, or "backslash" if a quote within quotes is
            written with a backslash before it. None: it is written twice, as in CSV.

    Raises:
        InputError: An option is not valid. The file itself is read only by the function that is given it.

    >>> import pathlib
    >>> import slingdb
    >>> _ = pathlib.Path("likes.csv").write_text("day;user;food\\n1;ann;tea\\n2;ann;jam\\n")
    >>> file = slingdb.EdgeFile("likes.csv", columns=("user", "food"), delimiter=";")
    >>> list(slingdb.build(file).nodes)
    ['ann', 'jam', 'tea']
    """

    path: str | os.PathLike[str] | IO[str] | IO[bytes] | Sequence[str | os.PathLike[str]]
    format: str | None = None
    columns: Sequence[str | int] | None = None
    delimiter: str | None = None
    header: bool | None = None
    encoding: str | None = None
    quoting: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.path, list | tuple) and self.path:
            object.__setattr__(self, "path", tuple(map(_checked_part, self.path)))
        elif is_url(self.path):
            object.__setattr__(self, "path", Url(self.path))
        elif not hasattr(self.path, "read"):
            checks.path("path", self.path)
        if self.format is not None:
            name = ALIASES.get(str(self.format), self.format)
            object.__setattr__(self, "format", checks.choice("format", name, FORMATS))
        if self.columns is not None:
            object.__setattr__(self, "columns", checked_columns(self.columns))
        if self.delimiter is not None:
            object.__setattr__(self, "delimiter", _checked_delimiter(self.delimiter))
        if self.header is not None:
            checks.flag("header", self.header)
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _checked_encoding(self.encoding))
        if self.quoting is not None:
            checks.choice("quoting", self.quoting, QUOTINGS)


def _checked_part(part: object) -> Path | Url | RemoteFile:
    if isinstance(part, RemoteFile):
        return part
    return Url(part) if is_url(part) else checks.path("a part", part)


def has_url(graph: object) -> bool:
    """Whether an input of any kind names a file by its URL."""
    source = graph.path if isinstance(graph, EdgeFile) else graph
    if isinstance(source, list | tuple):
        return all(isinstance(one, str | os.PathLike) for one in source) and any(map(is_url, source))
    return is_url(source)


def checked_columns(columns: object) -> tuple[str | int, ...]:
    if not isinstance(columns, list | tuple) or len(columns) != 2:
        raise InputError(f"columns must be two names or positions (source, target), not {excerpt(columns)}")
    return tuple(one if isinstance(one, str) else checks.whole_number("a column", one, 0) for one in columns)


def checked_split(name: str, split: object) -> str:
    character = _DELIMITER_NAMES.get(split, split) if isinstance(split, str) else ""
    if len(character) != 1 or character.isalnum() or not (character.isprintable() or character == "\t"):
        raise InputError(f'{name} must be one character, such as "|", or "space", not {excerpt(split)}')
    return character


def _checked_delimiter(delimiter: object) -> str:
    character = _DELIMITER_NAMES.get(delimiter, delimiter) if isinstance(delimiter, str) else ""
    if character != COLONS and (len(character) != 1 or not character.isascii() or character in '"\r\n\0'):
        allowed = 'one ASCII character, "::", "tab" or "space"'
        raise InputError(f"delimiter must be {allowed}, not {excerpt(delimiter)}")
    return character


def _checked_encoding(encoding: str) -> str:
    try:
        "a".encode(encoding)  # refuses codecs that are not for text, such as zlib
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding {excerpt(encoding)} is not known: try utf-8, utf-16 or cp1252") from None
