"""A copy of an index that a benchmark may update, at no cost in time or disk."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path


@contextlib.contextmanager
def linked_copy(index: Path) -> Iterator[Path]:
    """Links are safe, since no file of a generation is ever changed."""
    with tempfile.TemporaryDirectory(dir=index.resolve().parent) as folder:
        copy = Path(folder) / "index"
        shutil.copytree(index, copy, copy_function=os.link, ignore=shutil.ignore_patterns(".slingdb-*"))
        yield copy
