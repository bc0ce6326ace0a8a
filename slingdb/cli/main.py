"""Run a command, and turn whatever goes wrong into one message and an exit status."""

import contextlib
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from slingdb.cli.parser import make_parser
from slingdb.errors import InputWarning, SlingError
from slingdb.support.extras import needing_full_install
from slingdb.support.progress import notify

_SECONDS_TO_CLEAN_UP = 1.5


def _show_notices() -> None:
    logger = logging.getLogger("slingdb")
    if not logger.handlers:
        logger.addHandler(logging.StreamHandler())
        logger.setLevel(logging.INFO)
        logger.propagate = False


@contextlib.contextmanager
def _plain_warnings() -> Iterator[None]:
    def show(message: Warning | str, *place: Any) -> None:
        if isinstance(message, InputWarning):
            notify(f"slingdb: warning: {message.with_flags}")
        else:
            usual(message, *place)

    with warnings.catch_warnings(action="always", category=InputWarning):
        usual = warnings.showwarning
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def _exit_interrupted(command: str) -> NoReturn:
    advice = " Run the same command again to resume." if command in ("build", "publish") else ""
    notify(f"slingdb: interrupted.{advice}")
    # A normal exit would wait for threads that are compiling or reading a pipe.
    os._exit(128 + signal.SIGINT)


@contextlib.contextmanager
def _prompt_interrupts(command: str) -> Iterator[None]:
    """Make Ctrl-C always exit, by a timer, since Python drops an interrupt in a finalizer or a callback."""

    def interrupt(*_: object) -> NoReturn:
        threading.Timer(_SECONDS_TO_CLEAN_UP, _exit_interrupted, [command]).start()
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        _exit_interrupted(command)
    finally:
        signal.signal(signal.SIGINT, previous)


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser()
    arguments = parser.parse_args(argv)
    if arguments.run is None:
        parser.print_help(sys.stderr)
        return 2
    _show_notices()
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _prompt_interrupts(arguments.command), _plain_warnings():
            with needing_full_install("this command"):
                arguments.run(arguments)
            sys.stdout.flush()
    except BrokenPipeError:  # as in `slingdb source ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (SlingError, OSError) as error:
        notify(f"slingdb: error: {getattr(error, 'with_flags', error)}")
        return 1
    except MemoryError:
        notify("slingdb: error: out of memory. For a build, lower --memory or --threads")
        return 1
    return 0
