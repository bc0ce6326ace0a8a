"""Compile every kernel into one extension: `python -m slingdb.compiling.ahead [FOLDER]`.

Numba turns each kernel into LLVM code, a few more lines of that let calling.c reach it, and the C compiler
links them. The result needs neither Numba nor LLVM. If this fails, kernels are compiled on first use.
Object files are kept in `build/kernels`, so that the next run compiles only the kernels that changed.
"""

import contextlib
import functools
import importlib.metadata
import multiprocessing
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from slingdb.compiling.array_types import ArrayType
from slingdb.compiling.digests import PACKAGE, kernel_key
from slingdb.compiling.extension import FILE_NAME, FOLDER
from slingdb.compiling.jit import Declared, every_kernel
from slingdb.compiling.signatures import Kind, TupleType, signature_of
from slingdb.errors import ResourceError
from slingdb.support.threads import core_count

_PROCESSOR = "x86-64-v3" if platform.machine() == "x86_64" else "generic"  # calling.c checks for it
_MOST_PROCESSES = 4
_SAVED_OBJECTS = PACKAGE.parent / "build" / "kernels"
_CODES: dict[Kind, str] = {int: "i", float: "f", bool: "b", None: "n"}


def _code(kind: Kind) -> str:
    """As calling.c reads it."""
    if isinstance(kind, TupleType):
        return f"({''.join(map(_code, kind.members))})"
    if isinstance(kind, ArrayType):
        dtype = np.dtype(kind.dtype)
        return f"{'w' if kind.is_written else 'r'}{dtype.kind}{dtype.itemsize:02}{kind.ndim}"
    return _CODES[kind]


def _words(kind: Kind) -> int:
    if isinstance(kind, TupleType):
        return sum(map(_words, kind.members))
    return 5 + 2 * kind.ndim if isinstance(kind, ArrayType) else 1


@functools.cache
def _toolchain() -> str:
    """All that shapes a kernel's machine code, besides its own sources."""
    versions = [importlib.metadata.version(name) for name in ("numba", "llvmlite", "numpy")]
    return repr([sys.implementation.cache_tag, platform.machine(), versions, Path(__file__).read_bytes()])


def _symbol(kernel: Declared) -> str:
    """The name of a kernel's entry point, and of its object file."""
    return f"kernel_{xxhash.xxh3_128_hexdigest((kernel_key(kernel.function) + _toolchain()).encode())}"


def _entry(name: str, kernel: Any) -> str:
    """LLVM code that loads a kernel's arguments from words. Numba puts a result and an exception first."""
    from llvmlite import ir

    scalars = {"i64": ir.IntType(64), "i8": ir.IntType(8), "double": ir.DoubleType()}
    pointer = ir.IntType(8).as_pointer()
    kinds = [scalars.get(str(argument.type), pointer) for argument in kernel.arguments]
    module = ir.Module()
    callee = ir.Function(module, ir.FunctionType(ir.IntType(32), kinds), kernel.name)
    entry = ir.Function(module, ir.FunctionType(ir.IntType(32), [pointer, pointer]), name)
    builder = ir.IRBuilder(entry.append_basic_block())
    words, result = entry.args
    values = [result, builder.bitcast(builder.alloca(pointer), pointer)]
    for position, kind in enumerate(kinds[2:]):
        word = builder.gep(words, [ir.IntType(64)(8 * position)])
        values.append(builder.load(builder.bitcast(word, kind.as_pointer())))
    builder.ret(builder.call(callee, values))
    return str(module)


def _object_code(position: int) -> bytes:
    from llvmlite import binding

    from slingdb.compiling.with_numba import compile_to_llvm

    declared = every_kernel()[position]
    function = declared.function
    code, symbol = compile_to_llvm(function)
    module = binding.parse_assembly(code)
    kernel = module.get_function(symbol)
    if len(list(kernel.arguments)) != 2 + _words(signature_of(function)[0]):
        raise ResourceError("this version of Numba passes arguments in another way")
    entry = binding.parse_assembly(_entry(_symbol(declared), kernel))
    entry.triple = module.triple
    entry.data_layout = module.data_layout
    module.link_in(entry)
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name != _symbol(declared):
            value.linkage = "internal"
    target = binding.Target.from_triple(module.triple)
    return target.create_target_machine(_PROCESSOR, opt=3, reloc="pic", codemodel="small").emit_object(module)


def _header(kernels: list[Declared]) -> str:
    lines = []
    rows = []
    most_words = most_results = 1
    for kernel in kernels:
        arguments, result = signature_of(kernel.function)
        if "bb" in _code(result):
            raise TypeError("Numba packs two flags of a result into one word, which calling.c cannot read")
        most_words = max(most_words, _words(arguments))
        most_results = max(most_results, _words(result))
        lines.append(f"int32_t {_symbol(kernel)}(Word *, Word *);")
        texts = f'"{kernel_key(kernel.function)}", "{_code(arguments)[1:-1]}", "{_code(result)}"'
        rows.append(f"{{{texts}, {kernel.releases_gil:d}, {_symbol(kernel)}}},")
    lines += [f"#define MOST_WORDS {most_words}", f"#define MOST_RESULTS {most_results}"]
    return "\n".join([*lines, "static const Kernel KERNELS[] = {", *rows, "{0}};\n"])


def _run_c_compiler(*arguments: str, folder: Path) -> None:
    command = shlex.split(os.environ.get("CC") or "cc")
    if shutil.which(command[0]) is None:
        raise ResourceError(f"there is no C compiler: {command[0]} was not found")
    done = subprocess.run([*command, *arguments], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        causes = [line for line in done.stderr.splitlines() if "error" in line]
        raise ResourceError(f"the C compiler failed: {causes[0] if causes else f'status {done.returncode}'}")


def _use_our_settings() -> None:
    """The code must suit any machine that installs it, whatever Numba is told on this one."""
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    os.environ.update(NUMBA_CPU_NAME=_PROCESSOR, NUMBA_CPU_FEATURES="")
    from llvmlite import binding

    # Most loops are over a short row. Unrolled further, they lose more at their ends than they gain.
    binding.set_option("slingdb", "-unroll-max-count=2")
    binding.set_option("slingdb", "-partial-unrolling-threshold=80")


def _replace(source: Path, destination: Path) -> None:
    """Copy in one rename: another process may be reading the old file, or have it mapped."""
    partial = destination.with_suffix(f".{os.getpid()}.partial")
    shutil.copy(source, partial)
    partial.replace(destination)


def _write_objects(kernels: list[Declared], folder: Path) -> None:
    """Put each kernel's object file in the folder, compiling those that no earlier run saved."""
    missing = {}
    for position, kernel in enumerate(kernels):
        name = f"{_symbol(kernel)}.o"
        try:
            shutil.copy(_SAVED_OBJECTS / name, folder)
        except OSError:
            missing[position] = name
    print(f"Compiling {len(missing)} of {len(kernels)} kernels.", flush=True)
    spawning = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(min(core_count(), _MOST_PROCESSES), spawning, _use_our_settings) as pool:
        for name, code in zip(missing.values(), pool.map(_object_code, missing), strict=True):
            (folder / name).write_bytes(code)
            with contextlib.suppress(OSError):  # the sources may lie in a read-only folder
                _SAVED_OBJECTS.mkdir(parents=True, exist_ok=True)
                _replace(folder / name, _SAVED_OBJECTS / name)


def compile_extension(destination: Path) -> None:
    if sys.platform != "linux" or sys.maxsize < 2**32:
        raise ResourceError("that is done only on 64-bit Linux")
    kernels = every_kernel()
    with tempfile.TemporaryDirectory(prefix="slingdb-kernels-") as name:
        folder = Path(name)
        (folder / "kernels.h").write_text(_header(kernels))
        includes = [f"-I{path}" for path in (folder, sysconfig.get_path("include"), np.get_include())]
        # This comes first, so that a missing compiler shows before the long work.
        _run_c_compiler("-c", "-O2", "-fPIC", *includes, str(FOLDER / "calling.c"), folder=folder)
        _write_objects(kernels, folder)
        objects = sorted(path.name for path in folder.glob("*.o"))
        _run_c_compiler("-shared", "-s", *objects, "-Wl,--wrap=pow", "-lm", "-o", FILE_NAME, folder=folder)
        loading = "import sys; sys.path.insert(0, sys.argv[1]); import _kernels"
        trial = subprocess.run([sys.executable, "-c", loading, folder], capture_output=True)
        if trial.returncode:
            raise ResourceError(f"the result cannot be loaded: {trial.stderr.decode().splitlines()[-1:]}")
        _replace(folder / FILE_NAME, destination / FILE_NAME)


if __name__ == "__main__":
    try:
        compile_extension(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
    except ResourceError as error:
        sys.exit(str(error))
