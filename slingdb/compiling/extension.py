"""The extension that holds the kernels that were compiled ahead, and why it may not be in use."""

import functools
import importlib
import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

FILE_NAME = "_kernels.abi3.so"
EXCUSE_NAME = "not_compiled.txt"  # written in the extension's place, with the cause
FOLDER = Path(__file__).parent


@functools.cache
def _load() -> ModuleType | str:
    """The module, or the reason for doing without it."""
    if os.environ.get("SLINGDB_KERNELS") == "jit":
        return "SLINGDB_KERNELS=jit asks for that"
    if not (FOLDER / FILE_NAME).exists():
        excuse = FOLDER / EXCUSE_NAME
        cause = f" ({excuse.read_text().strip()})" if excuse.exists() else ""
        return f"they were not compiled when slingdb was installed{cause}"
    try:
        module = importlib.import_module("slingdb.compiling._kernels")
    except ImportError as error:
        return f"the compiled ones cannot be loaded ({error})"
    if lacking := module.lacking_instructions():
        return f"this processor lacks {lacking}, which the compiled ones use"
    return module


def has_extension() -> bool:
    return not isinstance(_load(), str)


def compiled_ahead(key: str) -> Callable[..., Any] | None:
    module = _load()
    return None if isinstance(module, str) else module.find(key)


def why_not_ahead() -> str:
    """For a kernel that `compiled_ahead` does not have."""
    module = _load()
    return module if isinstance(module, str) else "their sources were edited after slingdb was installed"
