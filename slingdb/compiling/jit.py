"""The decorators of kernels. A kernel comes from the extension if that has it, and else from Numba."""

import functools
import importlib
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeVar, cast

from slingdb.compiling.digests import PACKAGE, kernel_key
from slingdb.compiling.extension import compiled_ahead, why_not_ahead
from slingdb.support.extras import needing_full_install
from slingdb.support.forks import delaying_forks
from slingdb.support.lazy import lazy

Function = TypeVar("Function", bound=Callable[..., Any])


class Declared(NamedTuple):
    function: Any
    releases_gil: bool
    callable: Callable[..., Any]


_declared: list[Declared] = []


def needing_numba() -> AbstractContextManager[None]:
    """Around an import of Numba: if it is missing, say why kernels need it."""
    return needing_full_install(f"The kernels must be compiled, since {why_not_ahead()}. That")


class OnFirstUse:
    """A kernel that Numba compiles, or loads from its cache, when it is first called."""

    def __init__(self, function: Any, releases_gil: bool) -> None:
        self._function = function
        self._releases_gil = releases_gil
        functools.update_wrapper(self, function)

    @lazy
    def _compiled(self) -> Callable[..., Any]:
        with delaying_forks, needing_numba():
            from slingdb.compiling.with_numba import compile_checked

        return compile_checked(self._function, releases_gil=self._releases_gil)

    def load(self) -> Callable[..., Any]:
        return self._compiled

    def __call__(self, *arguments: Any) -> Any:
        return self._compiled(*arguments)


class _Inlined:
    """Stands for a function until a kernel that calls it is compiled."""

    def __init__(self, function: Any) -> None:
        self._function = function

    @lazy
    def _dispatcher(self) -> Any:
        from slingdb.compiling.with_numba import compile_inlined

        return compile_inlined(self._function)

    @property
    def _numba_type_(self) -> Any:
        return self._dispatcher._numba_type_


def kernel(function: Function, *, releases_gil: bool = True) -> Function:
    """A function that Python calls, with positional arguments of exactly the annotated types."""
    compiled = compiled_ahead(kernel_key(function)) or OnFirstUse(function, releases_gil)
    _declared.append(Declared(function, releases_gil, compiled))
    return cast(Function, compiled)


def brief_kernel(function: Function) -> Function:
    """Like `kernel`, for a call so short that releasing the GIL would cost more than it gives."""
    return kernel(function, releases_gil=False)


def inlined(function: Function) -> Function:
    """A function that only kernels call."""
    return cast(Function, _Inlined(function))


def load_declared_kernels() -> None:
    """Compile, or load from the cache, each kernel of the imported modules that was not compiled ahead."""
    for declared in _declared:
        if isinstance(declared.callable, OnFirstUse):
            declared.callable.load()


def every_kernel(*, if_installed: bool = False) -> list[Declared]:
    """Import all modules with kernels. `if_installed` passes over those that need a missing package."""
    for source in sorted(PACKAGE.rglob("*.py")):
        if b"kernel\ndef " in source.read_bytes():
            module = ".".join(source.relative_to(PACKAGE.parent).with_suffix("").parts)
            try:
                importlib.import_module(module)
            except ModuleNotFoundError:
                if not if_installed:
                    raise
    return sorted(_declared, key=lambda one: kernel_key(one.function))
