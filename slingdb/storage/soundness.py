"""Checking every byte of generations, without reading again the files that they share."""

from pathlib import Path

from slingdb.storage.manifest import Manifest
from slingdb.storage.seals import check_seal
from slingdb.support.disk import explaining_os_errors

_FILES_REMEMBERED = 256


class SoundFiles:
    """The files that have matched their seals. A hard link to one of them is the same file."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], None] = {}  # the most recently seen comes last

    def check(self, folder: Path, manifest: Manifest) -> None:
        """Raise `CorruptIndexError` unless the manifest's generation in the index `folder` is whole."""
        seals = {folder / manifest.generation / name: seal for name, seal in manifest.files.items()}
        with explaining_os_errors("read", folder):
            for path, seal in seals.items():  # a copy that is still under way fails here, at no cost
                check_seal(path, seal, every_byte=False)
            for path, seal in seals.items():
                status = path.stat()
                identity = status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, seal
                if identity not in self._known:
                    check_seal(path, seal, every_byte=True)
                self._known.pop(identity, None)  # so that it goes to the end
                self._known[identity] = None
                if len(self._known) > _FILES_REMEMBERED:
                    del self._known[next(iter(self._known))]
