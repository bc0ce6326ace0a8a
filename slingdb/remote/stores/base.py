"""Any store that fsspec knows. The other kinds add what only they can do."""

import contextlib
import functools
import posixpath
import shutil
from collections.abc import Callable, Iterator
from typing import IO, Any, TypeVar

from slingdb.errors import InputError, MissingExtraError, ResourceError
from slingdb.remote.failures import AccessDenied, ConditionFailed, ObjectNotFound, with_retries
from slingdb.remote.location import Location
from slingdb.remote.stores.clients import client_for, drop_client
from slingdb.remote.traffic import traffic
from slingdb.support.extras import import_extra

Result = TypeVar("Result")

SECONDS_TO_CONNECT = 5
SECONDS_OF_SILENCE = 10
_SECONDS_TO_PUT = 60  # and then the time that its bytes take on a very slow line
_LEAST_BYTES_A_SECOND = 1 << 14


def put_deadline(data: bytes) -> dict[str, float]:
    """The keyword that ends a stalled upload, which the timeout for silence does not cover."""
    return {"timeout": _SECONDS_TO_PUT + len(data) / _LEAST_BYTES_A_SECOND}


class Store:
    """Reads and writes the objects below a URL, whose own name is "". Safe from many threads."""

    def __init__(self, location: Location) -> None:
        self.location = location
        self._key = (str(location.url), repr((location.identity, location.options)))

    def _connect(self) -> tuple[Any, str]:
        """Make the fsspec file system, and return it with the location's path in it."""
        return self._file_system(self.location.options)

    def _file_system(self, options: dict[str, Any]) -> tuple[Any, str]:
        core = import_extra("fsspec.core", "remote", "A URL")
        try:
            return core.url_to_fs(str(self.location.url), **{**options, "skip_instance_cache": True})
        except ImportError as error:
            raise MissingExtraError(f"{self.location} needs a library that is missing: {error}") from None

    def _request(self, action: str, name: str, request: Callable[[Any, str], Result]) -> Result:
        def attempt() -> Result:
            with client_for(self._key, self._connect) as (system, root):
                return request(system, posixpath.join(root, name) if name else root)

        with contextlib.suppress(AccessDenied):
            return with_retries(attempt, self.location, action)
        drop_client(self._key)  # a client keeps expired keys for good, and a new one looks them up again
        return with_retries(attempt, self.location, action)

    def _get(self, system: Any, path: str, start: int, stop: int) -> bytes:
        return system.cat_file(path, start=start, end=stop)

    def _get_small(self, system: Any, path: str, most: int) -> bytes:
        system.invalidate_cache()  # a listing may hold its old size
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
        """Read exactly this range of an object."""

        def get(system: Any, path: str) -> bytes:
            data = self._get(system, path, start, stop)
            if len(data) > stop - start:
                raise self.ranges_ignored()
            if len(data) < stop - start:
                raise EOFError(f"{name} was cut short: {len(data):,} bytes came, not {stop - start:,}")
            return data

        return self._fetch(name, get)

    def read_small(self, name: str, most: int) -> bytes | None:
        """Read an object that may change, up to `most` bytes. None if there is no such object."""
        if "cache::" in self.location.scheme or "cached::" in self.location.scheme:
            raise InputError(
                f"{self.location} would keep an old manifest for good. Leave out the cache before `::`, "
                "since slingdb has its own"
            )
        with contextlib.suppress(ObjectNotFound):
            return self._fetch(name, functools.partial(self._get_small, most=most))
        return None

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

    def _list_folder(self, system: Any, path: str) -> list[dict[str, Any]]:
        entries = system.ls(path, detail=True)
        # Its client for FTP gives no error for a folder that it may not list, but does not remember it.
        if self.location.scheme == "ftp" and not entries and path not in system.dircache:
            raise PermissionError(f"{path} cannot be listed")
        return entries

    def _list_files(self, system: Any, path: str) -> Iterator[dict[str, Any]]:
        """List a folder and all below it. fsspec's `find` would pass over a subfolder that it cannot list."""
        for entry in self._list_folder(system, path):
            if entry["type"] != "directory":
                yield entry
            elif entry["name"].rstrip("/") != path.rstrip("/"):
                try:
                    yield from self._list_files(system, entry["name"])
                except FileNotFoundError:
                    raise OSError(f"{entry['name']} cannot be listed") from None

    def sizes(self, folder: str) -> dict[str, int]:
        """Return the size of every object below a folder, by its name within that folder."""

        def listing(system: Any, path: str) -> dict[str, int]:
            system.invalidate_cache()
            prefix = path.rstrip("/") + "/"
            files = (file for file in self._list_files(system, path) if file["name"].startswith(prefix))
            return {file["name"].removeprefix(prefix): file["size"] for file in files}

        try:
            return self._request("list", folder, listing)
        except ObjectNotFound:
            return {}

    def is_object(self) -> bool:
        """Whether the URL itself names an object, and not a folder or a pattern."""

        def ask(system: Any, path: str) -> bool:
            system.invalidate_cache()
            return system.info(path)["type"] != "directory"

        try:
            return not self.location.url.endswith("/") and self._request("read", "", ask)
        except ObjectNotFound:
            return False

    def require_writable(self) -> None:
        """Raise `InputError` for a kind of store that can only be read."""

    def _put(self, system: Any, path: str, data: bytes) -> None:
        system.makedirs(posixpath.dirname(path), exist_ok=True)
        system.pipe_file(path, data, **put_deadline(data) if system.async_impl else {})

    def write(self, name: str, data: bytes) -> None:
        try:
            self._request("write to", name, functools.partial(self._put, data=data))
        except ObjectNotFound:
            raise InputError(f"cannot write to {self.location}: there is no such place") from None

    def delete(self, name: str) -> None:
        with contextlib.suppress(ObjectNotFound):
            self._request("delete from", name, lambda system, path: system.rm_file(path))

    def _expect(self, name: str, old: bytes | None) -> None:
        if self.read_small(name, len(old or b"") + 1) != old:
            raise ConditionFailed

    def replace(self, name: str, old: bytes | None, new: bytes, spare_name: str) -> bool:
        """Write an object if it holds `old`, or for None if it is absent, and else raise `ConditionFailed`.

        It may use an object called `spare_name`. Returns whether the look and the write were one step.
        """

        def put(system: Any, root: str) -> None:
            path = posixpath.join(root, name)
            if system.async_impl:  # an object store, where a put is all or nothing
                self._put(system, path, new)
                return
            spare = posixpath.join(root, spare_name)
            self._put(system, spare, new)
            with contextlib.suppress(FileExistsError):
                system.mv(spare, path)
            if system.exists(spare):  # this store moves nothing over a file
                system.rm_file(path)
                system.mv(spare, path)

        self._expect(name, old)
        self._request("write to", "", put)
        return False
