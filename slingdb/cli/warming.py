"""The command that says where the kernels come from, and compiles those that need it."""

import logging
import time
from argparse import Namespace
from typing import Any

import slingdb
from slingdb.support.progress import notify


def _load(kernels: list[Any]) -> None:
    logger = logging.getLogger("slingdb")
    level = logger.level
    logger.setLevel(logging.ERROR)  # the notice of compiling would advise running this very command
    try:
        for kernel in kernels:
            kernel.load()
    finally:
        logger.setLevel(level)


def warm(arguments: Namespace) -> None:
    from slingdb.compiling.extension import why_not_ahead
    from slingdb.compiling.jit import OnFirstUse, every_kernel, needing_numba

    started = time.perf_counter()
    kernels = [kernel.callable for kernel in every_kernel(if_installed=True)]
    waiting = [kernel for kernel in kernels if isinstance(kernel, OnFirstUse)]
    if not waiting:
        notify("The kernels were compiled ahead of time, when slingdb was installed. There is nothing to do.")
        return
    with needing_numba():
        from slingdb.compiling import with_numba  # noqa: F401  (refuses a Numba that is switched off)
        from slingdb.compiling.kernel_cache import failed_saves

    which = "The" if len(waiting) == len(kernels) else f"{len(waiting)} of the {len(kernels)}"
    notify(f"{which} kernels are compiled on first use, since {why_not_ahead()}.")
    failed_before = len(failed_saves)
    notify("Compiling all that are not saved yet. This can take a minute or more.")
    _load(waiting)
    if len(failed_saves) > failed_before:
        raise slingdb.ResourceError(
            f"cannot save the kernels ({failed_saves[-1]}). Point NUMBA_CACHE_DIR at a writable folder"
        )
    notify(f"The kernels are compiled and saved ({time.perf_counter() - started:.0f} s).")


def declare(subparsers: Any) -> None:
    description = "Say whether the kernels were compiled ahead of time. If not, say why, and compile them."
    summary = "say where the kernels come from, and compile any that need it"
    subparsers.add_parser("warm", help=summary, description=description).set_defaults(run=warm)
