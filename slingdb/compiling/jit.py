"""How kernels are compiled. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from slingdb.compiling.kernel_cache import cache_on_disk
from slingdb.errors import ResourceError
from slingdb.support.forks import delaying_forks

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


class SameTypes:
    """A kernel for a caller whose arguments always have the types of its first call.

    Numba takes some microseconds to find the types of named tuples, which is much of a small query. `call`
    does that once. With bounds checks on, as in the tests, it does so every time and refuses any change.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher, self._types = dispatcher, ()
        self.call: Callable[..., Any] = self._resolve

    def _resolve(self, *arguments: Any) -> Any:
        types = tuple(map(numba.typeof, arguments))
        if self._types and types != self._types:
            raise TypeError(f"{self._dispatcher.__name__} was first given {self._types}, and now {types}")
        self._types, compiled = types, self._dispatcher.compile(types)
        if not numba.config.BOUNDSCHECK:
            self.call = compiled
        return compiled(*arguments)
