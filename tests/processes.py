"""Real processes for the tests."""

import multiprocessing
import os
import subprocess
import sys
import time

from tests.graphs import ROOT

COMMAND = [sys.executable, "-m", "slingdb"]
JIT = os.environ | {"SLINGDB_KERNELS": "jit"}
FORK = multiprocessing.get_context("fork")


def run(*arguments, **options):
    options = {"capture_output": True, "text": True, "timeout": 600, "check": False} | options
    return subprocess.run(list(map(str, arguments)), **options)


def run_python(code, *arguments, **options):
    result = run(sys.executable, "-c", code, *arguments, **{"cwd": ROOT} | options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return result


def in_fork(function, *arguments):
    """Run a function in a child that has the kernels loaded already. Returns its exit code."""
    child = FORK.Process(target=function, args=arguments)
    child.start()
    child.join(120)
    child.kill()
    return child.exitcode


def on_terminal(*arguments):
    """All that the command writes when its output is a terminal."""
    import termios

    ours, theirs = os.openpty()
    termios.tcsetwinsize(theirs, (40, 120))
    with (
        subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, stderr=theirs),
        open(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        output = b""
        try:
            while piece := screen.read(4096):
                output += piece
        except OSError:  # how Linux reports the end of a terminal
            pass
    return output.decode().replace("\r\n", "\n")
