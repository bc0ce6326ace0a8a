"""Digests of the package's own code, to tell one version from another."""

import functools
import re
from collections.abc import Iterable
from pathlib import Path

import xxhash

PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(rb"^from (slingdb[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def _digest_of(sources: Iterable[Path]) -> str:
    digest = xxhash.xxh3_64()
    for source in sorted(sources):
        digest.update(source.read_bytes())
    return digest.hexdigest()


@functools.cache
def package_digest() -> str:
    return _digest_of(PACKAGE.rglob("*.py"))


@functools.cache
def _imported_by(source: Path) -> list[Path]:
    paths = []
    for module, names in _IMPORT.findall(source.read_bytes()):
        stem = PACKAGE.parent / module.decode().replace(".", "/")
        paths += [
            stem.with_suffix(".py"),
            *(stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())),
        ]
    return [path for path in paths if path.is_file()]


@functools.cache
def module_digest(source: Path) -> str:
    """Of a module and all that it imports from the package: whatever its kernels can call or read."""
    found, waiting = {source}, [source]
    while waiting:
        waiting += (new := set(_imported_by(waiting.pop())) - found)
        found |= new
    return _digest_of(found)
