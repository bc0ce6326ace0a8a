"""Input files, folders of parts and patterns that are given as URLs."""

import contextlib
import dataclasses
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO, Any

from slingdb.errors import InputError
from slingdb.reading.edge_file import EdgeFile, RemoteFile
from slingdb.reading.parts import is_marker, parts_among
from slingdb.remote.failures import ObjectNotFound
from slingdb.remote.location import Location
from slingdb.remote.stores.kinds import store_at
from slingdb.support.disk import explaining_os_errors
from slingdb.support.urls import is_url

_WILDCARD = re.compile(r"[*?[]")


class _StoredFile(RemoteFile):
    def __init__(self, location: Location, name: str, tmp_dir: Path | None) -> None:
        self._store = store_at(location)
        self._name = name
        self._tmp_dir = tmp_dir

    def __str__(self) -> str:
        return f"{self._store.location}/{self._name}".rstrip("/")

    @contextlib.contextmanager
    def fetched(self) -> Iterator[IO[bytes]]:
        """Whole before any of it is parsed, so that a download that fails can start again."""
        with contextlib.ExitStack() as stack:
            with explaining_os_errors("write to", self._tmp_dir or Path(tempfile.gettempdir())):
                file = stack.enter_context(tempfile.TemporaryFile(dir=self._tmp_dir))
            try:
                self._store.download(self._name, file)
            except ObjectNotFound:
                raise InputError(f"{self} does not exist: no such file") from None
            file.seek(0)
            yield file


def _in_folder(names: list[str], folder: str, shown: str) -> list[str]:
    """`folder` is empty, or ends in a slash."""
    within = [PurePosixPath(name.removeprefix(folder)) for name in names if name.startswith(folder)]
    return [f"{folder}{part}" for part in parts_among(shown, within)]


def _matches(names: list[str], pattern: str, shown: str) -> list[str]:
    """As on a disk, a folder that matches stands for its parts."""
    from fsspec.utils import glob_translate

    matches = re.compile(glob_translate(pattern)).match
    folders = set() if "**" in pattern else {str(up) for name in names for up in PurePosixPath(name).parents}
    found = []
    for name in sorted({*names, *folders} - {"."}, key=PurePosixPath):
        if matches(name) and not is_marker(PurePosixPath(name).name):
            found += _in_folder(names, f"{name}/", f"{shown}/{name}") if name in folders else [name]
    return found


def _files_at(url: str, options: object, tmp_dir: Path | None) -> list[Path | RemoteFile]:
    location = Location(url, options)
    if location.local_path is not None:
        return [location.local_path]
    if store_at(location).is_object():
        return [_StoredFile(location, "", tmp_dir)]
    wildcard = _WILDCARD.search(url)
    cut = url.rfind("/", 0, wildcard.start()) if wildcard else len(url)
    folder = Location(url[:cut].rstrip("/"), options)
    pattern = url[cut:].strip("/")
    # Some tools mark a folder by an empty object whose name ends in a slash.
    names = [name for name in store_at(folder).sizes("") if name and not name.endswith("/")]
    if names:
        names = _matches(names, pattern, str(folder)) if pattern else _in_folder(names, "", str(folder))
    if not names:
        raise InputError(f"{location} does not exist: no such file")
    return [_StoredFile(folder, name, tmp_dir) for name in names]


def with_urls_resolved(graph: Any, options: object, tmp_dir: Path | None) -> EdgeFile:
    """The same input, with each URL in it replaced by the files that it stands for."""
    file = graph if isinstance(graph, EdgeFile) else EdgeFile(graph)
    parts: list[Any] = []
    for source in file.path if isinstance(file.path, tuple) else [file.path]:
        parts += _files_at(str(source), options, tmp_dir) if is_url(source) else [source]
    return dataclasses.replace(file, path=parts)
