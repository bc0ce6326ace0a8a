"""Optional dependencies."""

import importlib
from types import ModuleType

from slingdb.errors import MissingExtraError


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f'{purpose} needs the "{extra}" extra ({module} is missing). Install it with: '
            f'pip install "slingdb[{extra}]", or in a checkout: pip install ".[{extra}]"'
        ) from error
