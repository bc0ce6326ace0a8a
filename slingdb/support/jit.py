"""How kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from slingdb.errors import ResourceError
from slingdb.support.forks import delaying_forks
from slingdb.support.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate, so Numba's reference counting is off: it is slow in inner loops and to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

if numba.config.DISABLE_JIT:
    raise ResourceError(
        "NUMBA_DISABLE_JIT is set, but slingdb's kernels work on raw memory and cannot run as plain Python. "
        "Unset it"
    )


class _CompilerWatch(event.Listener):
    """A kernel is compiled or loaded at its first call, under a lock that a child would inherit."""

    def on_start(self, _: Any) -> None:
        delaying_forks.__enter__()

    def on_end(self, _: Any) -> None:
        delaying_forks.__exit__()


event.register("numba:compiler_lock", _CompilerWatch())


def kernel(function: Function, *, nogil: bool = True) -> Function:
    """Compile, on first use, a function that Python calls."""
    cache_on_disk(dispatcher := numba.njit(nogil=nogil, **_OPTIONS)(function))
    return dispatcher


def brief_kernel(function: Function) -> Function:
    """Like `kernel`, for a call so short that releasing the GIL would cost more than it gives."""
    return kernel(function, nogil=False)


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)
