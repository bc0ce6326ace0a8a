"""Compiling with Numba, on first use or ahead of time. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import event
from numba.core.registry import cpu_target

from slingdb.compiling import instructions
from slingdb.compiling.array_types import ArrayType
from slingdb.compiling.kernel_cache import cache_on_disk
from slingdb.compiling.signatures import Kind, TupleType, checker, signature_of
from slingdb.errors import ResourceError
from slingdb.support.forks import delaying_forks

# Kernels never allocate, so Numba's reference counting is off: it is slow in inner loops and to compile.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SCALARS: dict[Kind, Any] = {int: types.int64, float: types.float64, bool: types.boolean, None: types.none}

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


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, ArrayType):
        item = numba.from_dtype(np.dtype(kind.dtype))
        return types.Array(item, kind.ndim, "C", readonly=not kind.is_written)
    if isinstance(kind, TupleType):
        return types.BaseTuple.from_types(list(map(_numba_type, kind.members)), kind.named)
    return _SCALARS[kind]


def _numba_signature(function: Callable[..., Any]) -> Any:
    arguments, result = signature_of(function)
    return _numba_type(result)(*map(_numba_type, arguments.members))


def type_of_instruction(name: str) -> Any:
    return cpu_target.typing_context.resolve_value_type(getattr(instructions, name))


def compile_inlined(function: Callable[..., Any]) -> Any:
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def compile_checked(function: Callable[..., Any], *, releases_gil: bool) -> Callable[..., Any]:
    """Numba's own check would refuse a tuple with a writable array in the place of a read-only one."""
    dispatcher = numba.njit(nogil=releases_gil, **_OPTIONS)(function)
    cache_on_disk(dispatcher)
    dispatcher.compile(_numba_signature(function))
    [compiled] = dispatcher.overloads.values()
    entry_point = compiled.entry_point
    are_right = checker(signature_of(function)[0])

    def checked(*arguments: Any) -> Any:
        if not are_right(arguments):
            raise TypeError(f"an argument of {dispatcher.__name__} does not have its annotated type")
        return entry_point(*arguments)

    return checked


def compile_to_llvm(function: Callable[..., Any]) -> tuple[str, str]:
    """A module of optimised LLVM code, and the kernel's symbol in it."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)
    dispatcher.compile(_numba_signature(function))
    [compiled] = dispatcher.overloads.values()
    return compiled.library.get_llvm_str(), compiled.fndesc.mangled_name
