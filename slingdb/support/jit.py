"""How kernels are compiled and cached. Importing this module loads Numba."""

import contextlib
import functools
import logging
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

import numba
import xxhash
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's reference counting is off: it is slow in inner loops and to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (slingdb[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _digest_of(sources: Iterable[Path]) -> str:
    digest = xxhash.xxh3_64()
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def package_digest() -> str:
    return _digest_of((_ROOT / "slingdb").rglob("*.py"))


@functools.cache
def _imported_by(source: Path) -> list[Path]:
    paths = []
    for module, names in _IMPORT.findall(source.read_bytes()):
        stem = _ROOT / module.decode().replace(".", "/")
        paths += [
            stem.with_suffix(".py"),
            *(stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())),
        ]
    return [path for path in paths if path.is_file()]


@functools.cache
def _module_digest(source: Path) -> str:
    """Of a module and all that it imports from the package: whatever its kernels can call or read."""
    found, waiting = {source}, [source]
    while waiting:
        waiting += (new := set(_imported_by(waiting.pop())) - found)
        found |= new
    return _digest_of(found)


@functools.cache
def _announce_compiling() -> None:
    # Python shows warnings unasked. Someone at a terminal should learn why nothing is happening.
    level = logging.WARNING if os.isatty(2) else logging.INFO
    logging.getLogger("slingdb").log(
        level, "Compiling kernels: this takes some seconds, once for each install."
    )


class _KernelCache(FunctionCache):
    """Numba's cache, made to notice edits to a callee in another file, and never to fail a query."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._digest = _module_digest(Path(function.__code__.co_filename))

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), self._digest, bool(numba.config.BOUNDSCHECK))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):  # an unreadable cache only costs a compilation
            if (compiled := super().load_overload(sig, target_context)) is not None:
                return compiled
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function, *, nogil: bool = True) -> Function:
    """Compile, on first use, a function that Python calls."""
    dispatcher = numba.njit(nogil=nogil, **_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # raised where no cache folder is writable
        dispatcher._cache = _KernelCache(function)
    return dispatcher


def brief_kernel(function: Function) -> Function:
    """Like `kernel`, for a call so short that releasing the GIL would cost more than it gives."""
    return kernel(function, nogil=False)


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
