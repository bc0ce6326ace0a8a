"""Hatch's hook that compiles the kernels into a wheel, or beside the sources of an editable install."""

import contextlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_PLACE = "slingdb/compiling"
_EXTENSION, _EXCUSE = "_kernels.abi3.so", "not_compiled.txt"


class CompileKernels(BuildHookInterface):
    def _compile(self, folder: Path) -> Path:
        """The extension, or else a file that says why there is none."""
        for name in (_EXTENSION, _EXCUSE):
            (folder / name).unlink(missing_ok=True)
        # pip's isolated environment reaches a child through PYTHONPATH, so that is kept.
        paths = os.pathsep.join(filter(None, [self.root, os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-m", "slingdb.compiling.ahead", str(folder)]
        done = subprocess.run(command, cwd=self.root, env=environment, capture_output=True, text=True)
        if not done.returncode:
            return folder / _EXTENSION
        cause = (done.stderr.strip() or f"the compiler ended with status {done.returncode}").splitlines()[-1]
        self.app.display_warning(f"slingdb will compile its kernels on first use: {cause}")
        (folder / _EXCUSE).write_text(cause)
        return folder / _EXCUSE

    def _share_with_checkout(self, extension: Path) -> None:
        """A Python that is started in the checkout imports its sources, and not the installed package."""
        partial = Path(self.root, _PLACE, f"{_EXTENSION}.{os.getpid()}.partial")
        with contextlib.suppress(OSError):  # the checkout may be read-only
            shutil.copy(extension, partial)
            partial.replace(partial.with_name(_EXTENSION))

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="slingdb-wheel-")
        if version == "editable":
            self._compile(Path(self.root, _PLACE))
            return
        result = self._compile(Path(self._scratch.name))
        build_data["force_include"][str(result)] = f"{_PLACE}/{result.name}"
        if result.name == _EXTENSION:
            self._share_with_checkout(result)
            system = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data.update(pure_python=False, tag=f"cp311-abi3-{system}")

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self._scratch.cleanup()
