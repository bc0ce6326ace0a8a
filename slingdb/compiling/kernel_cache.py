"""Compiled kernels on disk. All our use of Numba's private cache interface is here.

Numba's own cache misses edits to a callee in another file, cannot read a folder that it cannot write, and
keeps an index that a failed write leaves pointing at older code. Here a kernel is one file, named after all
that it depends on.
"""

import contextlib
import functools
import logging
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import xxhash
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from slingdb.compiling.digests import PACKAGE, kernel_key, kernel_name

_CHECKSUM_BYTES = 16
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
# Why kernels of this process could not be saved.
failed_saves: list[str] = []


def cache_folders() -> list[Path]:
    """Kernels are read from any of these, and saved in the first that takes them."""
    install = f"slingdb-{xxhash.xxh3_64_hexdigest(os.fsencode(PACKAGE))}"
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, install)]
    users = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folders = [PACKAGE / "__pycache__" / "kernels"]
    if users.is_absolute():
        folders.append(users / install)
    return folders


def _is_writable(folder: Path) -> bool:
    nearest = next(one for one in (folder, *folder.absolute().parents) if os.path.exists(one))
    return os.access(nearest, os.W_OK)


@functools.cache
def _announce_compiling() -> None:
    # Python shows warnings unasked. Someone at a terminal should learn why nothing is happening.
    level = logging.WARNING if os.isatty(2) else logging.INFO
    future = "They cannot be saved: point NUMBA_CACHE_DIR at a writable folder."
    if any(map(_is_writable, cache_folders())):
        future = "They are saved for next time; `slingdb warm` compiles all of them, and says why."
    logging.getLogger("slingdb").log(
        level, "Compiling the kernels that this needs, for some seconds. %s", future
    )


def _write_whole(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{secrets.token_hex(4)}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


class _KernelCache(NullCache):
    """It never fails a query: a cache that cannot be used only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._kernel = kernel_name(function)
        self._version = kernel_key(function)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        variant = (signature, codegen.magic_tuple(), _VERSIONS, bool(numba.config.BOUNDSCHECK))
        return f"{self._version}-{xxhash.xxh3_64_hexdigest(repr(variant).encode())}.kernel"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for folder in cache_folders():
            with contextlib.suppress(Exception):
                data = (folder / self._file_name(sig, target_context.codegen())).read_bytes()
                checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if xxhash.xxh3_128_digest(code) == checksum:
                    saved_signature, parts = pickle.loads(code)
                    if saved_signature == sig:  # two types can print alike
                        return CompileResult._rebuild(target_context, *parts)
        _announce_compiling()
        return None

    def _save(self, folder: Path, signature: Any, compiled: Any) -> None:
        code = dumps((signature, compiled._reduce()))
        name = self._file_name(signature, compiled.codegen)
        _write_whole(folder / name, xxhash.xxh3_128_digest(code) + code)
        for other in folder.glob(f"{self._kernel}-*"):
            if not other.name.startswith(self._version):
                other.unlink(missing_ok=True)

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses that only this process can use
            return
        causes = []
        for folder in cache_folders():
            try:
                return self._save(folder, sig, cres)
            except Exception as error:
                causes.append(f"{folder}: {getattr(error, 'strerror', None) or error}")
        failed_saves.append("; ".join(causes))


def cache_on_disk(dispatcher: Any) -> None:
    if dispatcher.py_func.__closure__ is None:  # the sources do not tell what a closure holds
        dispatcher._cache = _KernelCache(dispatcher.py_func)
