"""What the trials share: graphs, children that may die, and the count of outcomes."""

import faulthandler
import os
import resource
import select
import signal
import sys
import traceback
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import slingdb
from slingdb.support.text import printable

_FAILURES_SHOWN = 20


class Tally:
    def __init__(self, tolerated: tuple[str, ...], failing: tuple[str, ...]) -> None:
        self._counts, self._tolerated = Counter(dict.fromkeys(tolerated + failing, 0)), tolerated

    @property
    def failures(self) -> int:
        return sum(count for outcome, count in self._counts.items() if outcome not in self._tolerated)

    def add(self, outcome: str, detail: str, count: int = 1) -> None:
        if outcome not in self._tolerated and self.failures < _FAILURES_SHOWN:
            print(printable(f"{outcome}: {detail}"), file=sys.stderr, flush=True)
        self._counts[outcome] += count

    def table(self, title: str) -> str:
        rows = (f"| {outcome} | {count:,} |" for outcome, count in self._counts.items())
        return "\n".join([f"| Outcome | {title.capitalize()} |", "|---|--:|", *rows])


class Ending(NamedTuple):
    status: int  # below 0 for a signal
    was_stopped: bool
    result: str
    stderr: str


def in_child(work: Callable[[], object], seconds: float) -> Ending:
    """Run `work` in a fork, and send it SIGKILL if it takes longer. It may print a few kB at most."""
    (result_out, result_in), (stderr_out, stderr_in) = os.pipe(), os.pipe()
    if not (child := os.fork()):
        try:
            os.dup2(stderr_in, 2)
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            faulthandler.enable(2, all_threads=False)
            os.write(result_in, str(work()).encode(errors="replace")[:2000])
            os._exit(0)
        except BaseException:
            os.write(2, traceback.format_exc()[-2000:].encode(errors="replace"))
        finally:
            os._exit(1)
    os.close(result_in)
    os.close(stderr_in)
    with open(result_out, errors="replace") as result, open(stderr_out, errors="replace") as stderr:
        if is_late := not select.select([result], [], [], seconds)[0]:
            os.kill(child, signal.SIGKILL)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        return Ending(status, is_late and status == -signal.SIGKILL, result.read(), stderr.read())


def random_edges(rng: np.random.Generator, nodes: int, count: int) -> list[tuple[int, int]]:
    """Low numbers are hubs. Half of the edges are returned, so that walks go on."""
    pairs = (nodes * rng.random((count, 2)) ** [1.5, 2]).astype(int).tolist()
    return [(u, v) for u, v in pairs] + [(v, u) for u, v in pairs[::2]]


def plain(answer: Any) -> Any:
    """An answer as lists and numbers, which compare with `==`."""
    if isinstance(answer, np.ndarray):
        return answer.tolist()
    return [plain(part) for part in answer] if isinstance(answer, list | tuple) else answer


def content_of(index: slingdb.Index) -> Any:
    """Enough answers to tell one graph's index from another's."""
    nodes = list(index.nodes)
    return nodes, plain([index.in_degrees(nodes), index.matrix(nodes[:20], nodes)])
