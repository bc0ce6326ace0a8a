"""Errors that say which package is missing, and how to install it."""

import contextlib
import importlib
from collections.abc import Iterator
from types import ModuleType

from slingdb.errors import MissingExtraError

# slingdb depends on these, but an install for serving goes without them.
_NOT_FOR_SERVING = ("llvmlite", "lmdb", "numba", "pyarrow")


@contextlib.contextmanager
def needing_full_install(purpose: str) -> Iterator[None]:
    """Turn the absence of a package that an install for serving lacks into `MissingExtraError`."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in _NOT_FOR_SERVING:
            raise
        raise MissingExtraError(
            f"{purpose} needs the full install ({error.name} is missing). Install slingdb again without "
            "--no-deps, or add the rest with: pip install lmdb numba pyarrow tqdm"
        ) from None


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({module} is missing). Install it with: '
            f'pip install "slingdb[{extra}]", or in a checkout: pip install ".[{extra}]"'
        ) from error
