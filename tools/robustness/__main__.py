"""Damage indexes, kill their writers and republish them under load. Exits with 1 on any failure."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tools.robustness.damage import change_bytes
from tools.robustness.feeds import kill_stream, watch_memory
from tools.robustness.kills import kill_writers
from tools.robustness.load import serve_through_changes
from tools.robustness.trials import Tally

_PARTS = ("bytes", "headers", "kills", "requests", "feed", "batches")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.robustness", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=_PARTS, default=_PARTS, help="the parts to run (default: all)")
    add("--bytes", type=int, default=5000, help="changed bytes, over all files (default: 5000)")
    add("--headers", type=int, default=1500, help="changed bytes in LMDB's page headers (default: 1500)")
    add("--kills", type=int, default=200, help="of builds and updates, and of a stream (default: 200)")
    add("--requests", type=int, default=100_000, help="default: 100000")
    add("--batches", type=int, default=10_000, help="of a stream whose memory is watched (default: 10000)")
    add("--workers", type=int, default=2, help="of the server (default: 2)")
    add("--seconds", type=float, default=600, help="the most that the requests may take (default: 600)")
    add("--seed", type=int, default=0)
    given = parser.parse_args()
    parts: dict[str, Callable[[Path, np.random.Generator], Tally]] = {
        "bytes": lambda folder, rng: change_bytes(folder, rng, given.bytes, in_headers=False),
        "headers": lambda folder, rng: change_bytes(folder, rng, given.headers, in_headers=True),
        "kills": lambda folder, rng: kill_writers(folder, rng, given.kills),
        "requests": lambda folder, rng: serve_through_changes(
            folder, rng, given.requests, given.workers, given.seconds
        ),
        "feed": lambda folder, rng: kill_stream(folder, rng, given.kills, given.workers),
        "batches": lambda folder, rng: watch_memory(folder, rng, given.batches),
    }
    failures = 0
    for name in given.only:
        started = time.perf_counter()
        with tempfile.TemporaryDirectory(prefix="slingdb-robustness-") as folder:
            tally = parts[name](Path(folder), np.random.default_rng(given.seed))
        print(
            f"{tally.table(name)}\n\n{tally.failures:,} failed, in {time.perf_counter() - started:.0f} s.\n",
            flush=True,
        )
        failures += tally.failures
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
