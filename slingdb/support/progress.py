"""Notices and progress bars on standard error."""

import contextlib
import importlib.util
import logging
import sys
import time
from collections.abc import Callable, Iterator

from slingdb.support.text import printable

Advance = Callable[[int], object]


def notify(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


class Progress:
    """Shows notices, and on a terminal bars, if it is enabled. Each stage's time goes to the debug log."""

    def __init__(self, enabled: bool) -> None:
        self._enabled = enabled

    def say(self, message: str) -> None:
        if self._enabled:
            notify(message)

    @contextlib.contextmanager
    def stage(self, name: str, total: int | None, unit: str) -> Iterator[Advance]:
        started = time.perf_counter()
        if self._enabled and sys.stderr.isatty() and importlib.util.find_spec("tqdm"):
            from tqdm import tqdm

            scaled = unit in ("edges", "entries")  # the rest are few enough to count whole
            with tqdm(desc=f"{name:<11}", total=total, unit=f" {unit}", unit_scale=scaled) as bar:
                yield bar.update
        else:
            yield lambda amount: None
        logging.getLogger("slingdb").debug("%s took %.3f s", name, time.perf_counter() - started)
