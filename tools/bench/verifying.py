"""The time and the private memory of `verify`: `python -m tools.bench.verifying INDEX`."""

import argparse
import sys
import time

from tools.bench.yardsticks import peak_private_bytes

# Each stage logs its time.
_PROGRAM = """
import logging, sys, slingdb
logging.basicConfig(level=logging.DEBUG, format="%(message)s")
print(slingdb.verify(sys.argv[1]).guarantee)
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index")
    started = time.perf_counter()
    memory = peak_private_bytes([sys.executable, "-c", _PROGRAM, parser.parse_args().index])
    print(f"verify: {time.perf_counter() - started:,.1f} s, {memory / 1e6:,.0f} MB of private memory")


if __name__ == "__main__":
    main()
