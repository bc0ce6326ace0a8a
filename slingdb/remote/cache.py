"""The cache of one URL: files named by their checksums, and a lease for each generation that is in use.

A lease lists a generation's files, and each reader holds a shared lock on it. Eviction deletes the leases
that nobody holds, apart from that of the latest generation, and then the files that no lease lists.
"""

import contextlib
import fcntl
import hashlib
import os
import re
import shutil
import tempfile
import time
import weakref
from collections.abc import Iterator
from pathlib import Path

from slingdb.errors import ResourceError
from slingdb.remote.catalog import StoredGeneration
from slingdb.remote.location import Location
from slingdb.remote.locks import locked
from slingdb.storage.checksums import FileId
from slingdb.storage.manifest import GENERATION_NAME
from slingdb.support.disk import explaining_os_errors
from slingdb.support.lazy import lazy
from slingdb.support.text import format_bytes

CACHE_VARIABLE = "SLINGDB_CACHE_DIR"
_SECONDS_KEPT_UNUSED = 7 * 24 * 3600
_MOST_RESERVE = 1 << 30
_FOLDER_NAME = re.compile(r"index-[0-9a-f]{32}")
_FILE_NAME = re.compile(r"([0-9a-f]{32})(?:\.\w+)?")
_LATEST_NAME = "latest"  # that generation's name on a line, then its catalog. Also the folder's lock.


def default_root() -> Path:
    if given := os.environ.get(CACHE_VARIABLE):
        return Path(os.path.expanduser(given)).absolute()
    users = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(users, "slingdb").absolute()
    nearest = next(folder for folder in (root, *root.parents) if os.path.exists(folder))
    if not users.startswith("~") and nearest.is_dir() and os.access(nearest, os.W_OK):
        return root
    # There is no home, or it is read-only, as in many containers.
    root = Path(tempfile.gettempdir(), f"slingdb-cache-{os.getuid()}")
    with explaining_os_errors(f"make the cache (cache_dir, or {CACHE_VARIABLE})", root):
        _make_private(root)
    return root


def _make_private(folder: Path) -> None:
    folder.mkdir(0o700, exist_ok=True)
    status = folder.lstat()
    if status.st_uid != os.getuid() or folder.is_symlink():
        raise ResourceError(f"the cache {folder} is not this user's own. Choose another cache_dir")
    if status.st_mode & 0o077:
        folder.chmod(0o700)


def open_private(path: Path) -> int:
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)


def _write(path: Path, data: bytes) -> None:
    """Replace a small file's content. Its readers and writers all hold the folder's lock."""
    with open(open_private(path), "wb") as file:
        file.write(data)
        file.truncate()


def _read_latest(folder: Path) -> tuple[str, bytes]:
    generation, _, catalog = (folder / _LATEST_NAME).read_bytes().partition(b"\n")
    return generation.decode(errors="replace"), catalog


def _is_held(lease: Path) -> bool:
    try:
        with locked(lease, wait=False):
            return False
    except BlockingIOError:
        return True


def _evict(folder: Path) -> None:
    """Delete the leases and the files that nobody needs. The caller holds the folder's lock."""
    latest, _ = _read_latest(folder)
    needed: set[str] = set()
    for lease in folder.iterdir():
        if not GENERATION_NAME.fullmatch(lease.name):
            continue
        is_fresh = time.time() - lease.stat().st_mtime < _SECONDS_KEPT_UNUSED
        if (lease.name == latest and is_fresh) or _is_held(lease):
            needed.update(lease.read_text(errors="replace").split())
        else:
            lease.unlink()
    for file in folder.iterdir():
        match = _FILE_NAME.fullmatch(file.name)
        if match and match[1] not in needed:
            file.unlink(missing_ok=True)
    if not needed:
        (folder / _LATEST_NAME).unlink(missing_ok=True)


def _evict_if_free(folder: Path) -> None:
    with contextlib.suppress(OSError), locked(folder / _LATEST_NAME, wait=False):
        _evict(folder)


def _release(descriptor: int, folder: Path) -> None:
    os.utime(descriptor)
    os.close(descriptor)  # and no unlocking, which would also end the hold of a forked child
    _evict_if_free(folder)


class Cache:
    def __init__(self, root: Path, location: Location) -> None:
        self.root = root
        # A folder for each URL, so that one store cannot put anything into the index of another.
        digest = hashlib.sha256(f"{os.getuid()} {location.identity}".encode(errors="replace")).hexdigest()
        self.folder = root / f"index-{digest[:32]}"

    @contextlib.contextmanager
    def using(self, lock: Path | None = None) -> Iterator[None]:
        """Around work in the folder, which anyone may have deleted since it was last used."""
        with explaining_os_errors(f"use the cache (cache_dir, or {CACHE_VARIABLE}) in", self.root):
            self.root.mkdir(0o700, parents=True, exist_ok=True)
            _make_private(self.folder)
            with locked(lock) if lock else contextlib.nullcontext():
                yield

    def path(self, file_id: FileId, suffix: str = "") -> Path:
        return self.folder / f"{file_id.checksum.hex()}{suffix}"

    def hold(self, stored: StoredGeneration, holder: object, latest_catalog: bytes | None) -> None:
        """Keep a generation's files while `holder` lives. With its catalog, it becomes the latest."""
        generation = stored.manifest.generation
        lease = self.folder / generation
        with self.using():
            with locked(self.folder / _LATEST_NAME):
                _write(lease, "\n".join(file_id.checksum.hex() for file_id in stored.file_ids).encode())
                descriptor = open_private(lease)
                weakref.finalize(holder, _release, descriptor, self.folder)
                fcntl.flock(descriptor, fcntl.LOCK_SH)
                if latest_catalog is not None:
                    _write(self.folder / _LATEST_NAME, generation.encode() + b"\n" + latest_catalog)
            for folder in self.root.iterdir():
                if _FOLDER_NAME.fullmatch(folder.name) and folder.lstat().st_uid == os.getuid():
                    _evict_if_free(folder)

    def latest_catalog(self) -> bytes:
        """Return the catalog that this machine opened last, or no bytes."""
        with self.using(self.folder / _LATEST_NAME):
            return _read_latest(self.folder)[1]

    @lazy
    def is_in_memory(self) -> bool:
        """Whether the folder is on a tmpfs."""
        device = self.folder.stat().st_dev
        mount = rf"(?m)^\d+ \d+ {os.major(device)}:{os.minor(device)} .* - tmpfs "
        with contextlib.suppress(OSError):
            return re.search(mount, Path("/proc/self/mountinfo").read_text(errors="replace")) is not None
        return False

    def require_room(self, size: int) -> None:
        """Refuse a fetch that would leave less than 1 GiB free, or a tenth of a small disk."""
        total, _, free = shutil.disk_usage(self.folder)
        room = max(free - min(total // 10, _MOST_RESERVE), 0)
        if size > room:
            raise ResourceError(
                f"fetching {format_bytes(size)} would fill the disk of the cache {self.root}, which has room "
                f"for {format_bytes(room)}. Free some space, or choose another cache_dir ({CACHE_VARIABLE})"
            )
