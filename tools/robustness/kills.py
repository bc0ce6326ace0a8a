"""Kill builds and updates at random moments, and see what is left."""

import functools
import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import slingdb
from slingdb.updating import costs
from tools.robustness.trials import Tally, content_of, in_child, random_edges

_WRITERS = ("build", "update", "patch", "fold")
_TOLERATED = tuple(f"{writer} killed, the {age} index whole" for writer in _WRITERS for age in ("old", "new"))
_LOST, _FAILED = _FAILING = "index lost or mixed", "writer failed by itself"
_NODES, _SECONDS = 2000, 300


def _fold(path: Path, **options: Any) -> None:
    with mock.patch.object(costs, "_LARGEST_PATCH", 0):
        slingdb.update(path, **options)


def _writer(name: str, rng: np.random.Generator, edges: list[Any]) -> Callable[[Path], object]:
    keep = int(rng.integers(3))
    if name == "build":
        graph = edges + random_edges(rng, _NODES, 50)
        return functools.partial(slingdb.build, graph, overwrite=True, keep=keep)
    if name != "update":  # an edge to a new node changes so little that every array gets a patch
        new_edge = int(rng.integers(_NODES)), int(rng.integers(2 * _NODES, 1 << 40))
        return functools.partial(_fold if name == "fold" else slingdb.update, add=[new_edge], keep=keep)
    add = random_edges(rng, _NODES + 20, int(rng.integers(2, 20)))
    remove = [edges[position] for position in rng.integers(len(edges), size=3)]
    return functools.partial(slingdb.update, add=add, remove=remove, keep=keep)


def _verified_content(path: Path) -> Any:
    slingdb.verify(path)
    with slingdb.open(path) as index:
        return content_of(index)


def _rehearse(write: Callable[[Path], object], path: Path, copy: Path) -> tuple[Any, float]:
    """What the writer makes of a copy, leftovers of earlier kills included, and how long it takes."""
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(path, copy)
    started = time.perf_counter()
    if (ending := in_child(functools.partial(write, copy), _SECONDS)).status:
        raise RuntimeError(ending.stderr)
    seconds = time.perf_counter() - started
    return _verified_content(copy), seconds


def kill_writers(folder: Path, rng: np.random.Generator, count: int) -> Tally:
    """A writer that finishes before its kill is not counted."""
    tally, path, edges = Tally(_TOLERATED, _FAILING), folder / "index", random_edges(rng, _NODES, 2 * _NODES)
    slingdb.build(edges, path).close()
    slingdb.update(path, add=[(0, _NODES)]).close()  # the children inherit its kernels
    kills, old = 0, _verified_content(path)
    while kills < count:
        name = _WRITERS[kills % len(_WRITERS)]
        write = _writer(name, rng, edges)
        try:
            new, seconds = _rehearse(write, path, folder / "copy")
            # Publishing is brief and comes last, so half of the kills are aimed near the end.
            moment = seconds * rng.uniform(rng.choice([0, 0.8]), 1)
            ending = in_child(functools.partial(write, path), moment)
            if ending.status and not ending.was_stopped:
                raise RuntimeError(ending.stderr)
            left = _verified_content(path)
        except (RuntimeError, slingdb.SlingError) as error:
            tally.add(_FAILED if isinstance(error, RuntimeError) else _LOST, f"{name}: {error}")
            break
        if left != new and (left != old or not ending.was_stopped):
            tally.add(_LOST, f"{name}, {moment:.3f} s into {seconds:.3f} s")
        elif ending.was_stopped:
            tally.add(f"{name} killed, the {'old' if left == old else 'new'} index whole", "")
        kills, old = kills + ending.was_stopped, left
    return tally
