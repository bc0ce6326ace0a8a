"""`rollback`, of the public interface."""

import os

from slingdb.index import Index
from slingdb.storage.generation import open_generation
from slingdb.support import checks
from slingdb.support.files import explaining_os_errors


def rollback(path: str | os.PathLike[str]) -> Index:
    """Publish again the latest generation that `keep` retained, and return it open.

    Every byte of it is checked first. The generation that it replaces is deleted, so a second rollback goes
    further back. Raises `IndexNotFoundError` if none was kept.
    """
    from slingdb.storage.publishing import claim, republish_kept, require_kept

    folder = checks.path("path", path)
    with explaining_os_errors("roll back", folder):
        require_kept(folder)  # before the claim, which would create a missing folder
        with claim(folder, overwrite=True):
            republish_kept(folder)
            return Index(folder.absolute(), open_generation(folder))
