"""The import graph of this Python's standard library: edges from a module to what it imports."""

import ast
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path


def _sources(module: str) -> list[Path]:
    root = Path(sysconfig.get_path("stdlib"))
    files = [root / f"{module}.py", *(root / module).rglob("*.py")]
    return [
        file
        for file in files
        if file.is_file() and not any("test" in part for part in file.relative_to(root).parts[1:])
    ]


def _imported(source: Path) -> Iterator[str]:
    with warnings.catch_warnings(action="ignore"):
        tree = ast.parse(source.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module.partition(".")[0]


def import_edges() -> list[tuple[str, str]]:
    modules = sys.stdlib_module_names
    edges = {
        (module, other) for module in modules for source in _sources(module) for other in _imported(source)
    }
    return sorted((module, other) for module, other in edges if other in modules and other != module)
