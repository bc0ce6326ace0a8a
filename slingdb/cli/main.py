"""Run a command, and turn whatever goes wrong into one message and an exit status."""

import logging
import os
import signal
import sys
from collections.abc import Sequence

from slingdb.cli.arguments import make_parser
from slingdb.errors import SlingError
from slingdb.support.progress import notify


def _show_notices() -> None:
    logger = logging.getLogger("slingdb")
    if not logger.handlers:
        logger.addHandler(logging.StreamHandler())
        logger.setLevel(logging.INFO)
        logger.propagate = False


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
        arguments.run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        notify(
            "slingdb: interrupted."
            + " Run the same command again to resume." * (arguments.command == "build")
        )
        # Clean-up is done. A normal exit would wait for threads that are compiling or reading a pipe.
        os._exit(128 + signal.SIGINT)
    except BrokenPipeError:  # as in `slingdb source ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except (SlingError, OSError) as error:
        notify(f"slingdb: error: {error}")
        return 1
    except MemoryError:
        notify("slingdb: error: out of memory. For a build, lower --memory or --threads")
        return 1
    return 0
