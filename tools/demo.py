"""Which modules of Python's standard library do a job like that of gzip? Ask, change the graph, ask again."""

import argparse
import os
import shlex
import statistics
import sys
import timeit
from pathlib import Path

import slingdb
from tools.stdlib_imports import import_edges


def _show(index: slingdb.Index, module: str) -> None:
    print(f"  Most like {module}:", ", ".join(index.top_k(module, 5, popularity=0.25).nodes))


def _command(name: str, *words: str) -> str:
    """With the program's path, since `make demo` activates no environment."""
    program = Path(sys.executable).with_name(name)
    return shlex.join([os.path.relpath(program) if program.exists() else name, *words])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder of the index")
    path = parser.parse_args().out
    print("Modules are alike when they import alike modules.")
    index = slingdb.build(import_edges(), path, reverse=True, overwrite=True)
    print(f"  {len(index):,} modules and {index.info.edges:,} imports: {index.info.guarantee}.")
    _show(index, "gzip")
    imports = ["_compression", "builtins", "io", "os"]
    print(f"An update adds a module, squeeze, that imports {', '.join(imports)}.")
    index = slingdb.update(path, add=[("squeeze", module) for module in imports])
    _show(index, "squeeze")
    index.warm()
    pair = statistics.median(timeit.repeat(lambda: index.pair("gzip", "bz2"), number=1, repeat=999))
    top = statistics.median(timeit.repeat(lambda: index.top_k("gzip"), number=1, repeat=99))
    print(f"Here a pair takes {pair * 1e6:.1f} microseconds, and a top ten {top * 1e6:.0f}.")
    print(f"Ask for yourself: {_command('slingdb', 'top', str(path), 'json', '--popularity', '0.25')}")
    print("Or explore it in a browser, at http://127.0.0.1:8000/:")
    print(f"  {_command('pip', 'install', '--editable', '.[server]')}")
    print(f"  {_command('slingdb', 'serve', str(path))}")


if __name__ == "__main__":
    main()
