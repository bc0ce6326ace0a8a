"""Input files that are not on this machine. How to fetch one is for a higher layer to say."""

import contextlib
from abc import ABC, abstractmethod
from pathlib import PurePosixPath
from typing import IO


class RemoteFile(ABC):
    """Its `str` is a URL without secrets."""

    @property
    def pure_path(self) -> PurePosixPath:
        return PurePosixPath(str(self))

    @abstractmethod
    def fetched(self) -> contextlib.AbstractContextManager[IO[bytes]]:
        """Return a temporary copy, open at its start."""
