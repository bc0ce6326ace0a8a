"""Real installs, made by pip in new environments."""

import re
import shutil
import sys
from pathlib import Path

from tests.graphs import ROOT
from tests.processes import run

_LOCK_DOWN = """
mount -o remount,bind,ro /
if mountpoint -q /tmp; then mount -o remount,bind,ro /tmp; fi
cd /
exec unshare --map-user=54321 --map-group=54321 env -i "$@"
"""
# Put before a command. It runs as a user without rights, name or home, and only /dev/shm is writable.
LOCKED_DOWN = ["unshare", "--map-root-user", "--mount", "sh", "-ec", _LOCK_DOWN, "sh"]


def check(*command, **options):
    result = run(*command, **{"timeout": 1800} | options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def can_lock_down():
    return shutil.which("unshare") and run(*LOCKED_DOWN, "/bin/true").returncode == 0


def pythons_at_hand():
    """The oldest and the newest of the supported versions that are on the PATH or in pyenv."""
    candidates = [sys.executable, *(shutil.which(f"python3.{minor}") for minor in range(11, 30))]
    candidates += Path.home().glob(".pyenv/versions/3.*/bin/python")
    found = {}
    for python in filter(None, candidates):
        version = re.fullmatch(r"Python 3\.(\d+)\.\d+\n", run(python, "--version").stdout)
        if version and int(version[1]) >= 11:
            found.setdefault(int(version[1]), python)
    return found[min(found)], found[max(found)]


def pip(python, *arguments):
    check(sys.executable, "-m", "pip", "--python", python, "--quiet", *arguments)


def new_environment(base, folder):
    check(base, "-m", "venv", "--without-pip", folder)
    return folder / "bin" / "python"


def install_for_serving(wheel, folder, *more, base=sys.executable):
    python = new_environment(base, folder)
    pip(python, "install", "--requirement", ROOT / "configs" / "serving.txt", *more)
    pip(python, "install", "--no-deps", wheel)
    return python


def megabytes_of(python):
    files = [file for file in python.parents[1].rglob("*") if not file.is_symlink()]
    return sum(file.stat().st_size for file in files if file.is_file()) / 1e6
