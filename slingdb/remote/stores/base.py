"""Any store that fsspec knows. The other kinds add what only they can do."""

import functools
import os
import posixpath
import shutil
from collections.abc import Callable
from typing import IO, Any, TypeVar

from slingdb.errors import InputError, MissingExtraError, ResourceError
from slingdb.remote.failures import Absent, ConditionFailed, with_retries
from slingdb.remote.location import Location
from slingdb.remote.traffic import traffic
from slingdb.support.extras import import_extra
from slingdb.support.forks import delaying_forks

Result = TypeVar("Result")

SECONDS_TO_CONNECT = 5
SECONDS_OF_SILENCE = 10
_MOST_CLIENTS = 16
# A client does not survive a fork. The parent's are never dropped here, which would close its connections.
_clients: dict[int, dict[tuple[str, str], tuple[Any, str]]] = {}


class Store:
    """Objects are named relative to the location, whose own name is "". Safe from many threads."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._key = (str(location.url), repr((location.identity, location.options)))

    def _connect(self) -> tuple[Any, str]:
        """The file system, and the location's path in it."""
        return self._file_system(self.location.options)

    def _file_system(self, options: dict[str, Any]) -> tuple[Any, str]:
        core = import_extra("fsspec.core", "remote", "A URL")
        try:
            return core.url_to_fs(str(self.location.url), **{**options, "skip_instance_cache": True})
        except ImportError as error:
            raise MissingExtraError(f"{self.location} needs a library that is missing: {error}") from None

    def _client(self) -> tuple[Any, str]:
        own = _clients.setdefault(os.getpid(), {})
        client = own.get(self._key)
        if client is None:
            with delaying_forks:
                client = own.setdefault(self._key, self._connect())
            for key in list(own)[:-_MOST_CLIENTS]:
                own.pop(key, None)
        return client

    def _request(self, action: str, name: str, request: Callable[[Any, str], Result]) -> Result:
        def attempt() -> Result:
            system, root = self._client()
            return request(system, posixpath.join(root, name) if name else root)

        return with_retries(attempt, self.location, action)

    def _get(self, system: Any, path: str, start: int, stop: int) -> bytes:
        return system.cat_file(path, start=start, end=stop)

    def _get_small(self, system: Any, path: str, most: int) -> bytes:
        return self._get(system, path, 0, most)

    def _fetch(self, name: str, get: Callable[[Any, str], bytes]) -> bytes:
        def counted(system: Any, path: str) -> bytes:
            traffic.add(fetches=1)
            try:
                data = get(system, path)
            except Exception:
                traffic.add(fetch_failures=1)
                raise
            traffic.add(fetched_bytes=len(data))
            return data

        return self._request("read", name, counted)

    def ranges_ignored(self) -> ResourceError:
        return ResourceError(
            f"cannot read {self.location}: the server ignores ranges, and sends whole files. Use one that "
            "honours the Range header, such as nginx, Caddy or S3"
        )

    def read(self, name: str, start: int, stop: int) -> bytes:
        """Exactly these bytes."""

        def get(system: Any, path: str) -> bytes:
            data = self._get(system, path, start, stop)
            if len(data) > stop - start:
                raise self.ranges_ignored()
            if len(data) < stop - start:
                raise EOFError(f"{name} was cut short: {len(data):,} bytes came, not {stop - start:,}")
            return data

        return self._fetch(name, get)

    def read_small(self, name: str, most: int) -> bytes:
        """All of an object that may change, or the first `most` bytes of it."""
        return self._fetch(name, functools.partial(self._get_small, most=most))

    def _copy(self, system: Any, path: str, file: IO[bytes]) -> None:
        with system.open(path, "rb") as source:
            shutil.copyfileobj(source, file, 1 << 23)
            size = getattr(source, "size", None)
        if size is not None and file.tell() != size:
            raise EOFError(f"it was cut short: {file.tell():,} bytes came, not {size:,}")

    def download(self, name: str, file: IO[bytes]) -> None:
        def copy(system: Any, path: str) -> None:
            file.seek(0)
            file.truncate()
            self._copy(system, path, file)
            file.flush()

        self._request("read", name, copy)

    def sizes(self, folder: str) -> dict[str, int]:
        """Of every object below a folder, by its name within that."""

        def listing(system: Any, path: str) -> dict[str, int]:
            system.invalidate_cache()
            prefix = path.rstrip("/") + "/"
            found = system.find(path, detail=True).items()
            return {one[len(prefix) :]: facts["size"] for one, facts in found if one.startswith(prefix)}

        try:
            return self._request("list", folder, listing)
        except Absent:
            return {}

    def is_object(self, name: str) -> bool:
        def ask(system: Any, path: str) -> bool:
            system.invalidate_cache()
            return system.info(path)["type"] != "directory"

        try:
            return self._request("read", name, ask)
        except Absent:
            return False

    def require_writable(self) -> None:
        """Raises `InputError` for a kind of store that can only be read."""

    def _put(self, system: Any, path: str, data: bytes) -> None:
        system.makedirs(posixpath.dirname(path), exist_ok=True)
        system.pipe_file(path, data)

    def write(self, name: str, data: bytes) -> None:
        try:
            self._request("write to", name, functools.partial(self._put, data=data))
        except Absent:
            raise InputError(f"cannot write to {self.location}: there is no such place") from None

    def delete(self, name: str) -> None:
        try:
            self._request("delete from", name, lambda system, path: system.rm_file(path))
        except Absent:
            return

    def keeps_conditions(self, spare_name: str) -> bool:
        """Whether `replace` is one step. To find out, it may write an object that is to be deleted later."""
        return False

    def _expect(self, name: str, old: bytes | None) -> None:
        try:
            found = self.read_small(name, len(old or b"") + 1)
        except Absent:
            found = None
        if found != old:
            raise ConditionFailed

    def replace_unguarded(self, name: str, old: bytes | None, new: bytes) -> None:
        """Look, and then write. Another writer can come between the two."""
        self._expect(name, old)
        self.write(name, new)

    def replace(self, name: str, old: bytes | None, new: bytes) -> None:
        """Write an object if it holds `old`, or for None if it is absent. Or else `ConditionFailed`."""
        raise NotImplementedError
