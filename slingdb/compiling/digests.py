"""Digests of the package's own code, to tell one version from another."""

import functools
import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import xxhash

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (slingdb[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
# These shape every kernel, though none imports them.
_COMPILERS = ("with_numba.py", "signatures.py", "instructions.py")


# Every cold start comes through here, so paths are plain strings, and each file is read once.
@functools.cache
def _content(source: str) -> bytes:
    with open(source, "rb") as file:
        return file.read()


def _digest_of(sources: Iterable[str]) -> str:
    digest = xxhash.xxh3_64()
    for source in sorted(sources):
        digest.update(_content(source))
    return digest.hexdigest()


@functools.cache
def package_digest() -> str:
    return _digest_of(map(str, PACKAGE.rglob("*.py")))


@functools.cache
def _imported_by(source: str) -> set[str]:
    paths = set()
    for module, names in _IMPORT.findall(_content(source)):
        stem = str(PACKAGE) + module.decode().removeprefix("slingdb").replace(".", "/")
        if os.path.isfile(f"{stem}.py"):
            paths.add(f"{stem}.py")
        else:
            modules = (f"{stem}/{name}.py" for name in re.findall(r"\w+", names.decode()))
            paths.update(filter(os.path.isfile, modules))
    return paths


@functools.cache
def _module_digest(source: str) -> str:
    """Of a module and all that it imports from the package: whatever its kernels can call or read."""
    found = {source}
    waiting = [source]
    while waiting:
        new = _imported_by(waiting.pop()) - found
        found |= new
        waiting += new
    return _digest_of(found | {f"{PACKAGE}/compiling/{name}" for name in _COMPILERS})


def kernel_name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def kernel_key(function: Callable[..., Any]) -> str:
    """Its name and its version. Code is never run under another key than it was compiled with."""
    return f"{kernel_name(function)}-{_module_digest(function.__globals__['__file__'])}"
