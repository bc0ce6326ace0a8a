"""A folder, for `file://`. An object appears in one rename, and a lock stands in for a condition."""

import os
from pathlib import Path
from typing import Any

from slingdb.remote.locks import locked
from slingdb.remote.stores.base import Store
from slingdb.support.disk import explaining_os_errors, sync_folder, write_synced
from slingdb.support.extras import import_extra

PARTIAL_SUFFIX = r"\.[0-9a-f]{8}\.partial"
_LOCK_NAME = ".publishing"


class FolderStore(Store):
    def _connect(self) -> tuple[Any, str]:
        fsspec = import_extra("fsspec", "remote", "A URL")
        return fsspec.filesystem("file"), str(self.location.local_path)

    def _put(self, system: Any, path: str, data: bytes) -> None:
        target = Path(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f"{target.name}.{os.urandom(4).hex()}.partial")
        try:
            write_synced(partial, data)
            partial.replace(target)
        except FileNotFoundError:  # a publish that won has tidied it away, which the commit will tell
            raise InterruptedError(f"{partial.name} was deleted while it was written") from None
        finally:
            partial.unlink(missing_ok=True)
        sync_folder(target.parent)

    def replace(self, name: str, old: bytes | None, new: bytes, spare_name: str) -> bool:
        folder = Path(self._connect()[1])
        with explaining_os_errors("write to", folder), locked(folder / _LOCK_NAME, mode=0o666):
            self._expect(name, old)
            self.write(name, new)
        return True
