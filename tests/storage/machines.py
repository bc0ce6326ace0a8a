"""Running slingdb as on another machine, by preloading a library that answers for the system."""

import os
import shutil
import sys

import pytest

from tests.processes import run

_HEADERS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
"""

_PAGE_SIZE = """
long sysconf(int name) {
    long (*real)(int) = dlsym(RTLD_NEXT, "sysconf");
    return name == _SC_PAGESIZE ? PAGE_BYTES : real(name);
}
"""

# LMDB commits by writing part of a meta page, and that is its only write of less than a page.
_LOST_COMMITS = """
ssize_t pwrite(int file, const void *data, size_t count, off_t at) {
    ssize_t (*real)(int, const void *, size_t, off_t) = dlsym(RTLD_NEXT, "pwrite");
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    if (count < 512 && readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".mdb"))
        return count;
    return real(file, data, count, at);
}

ssize_t pwrite64(int file, const void *data, size_t count, off64_t at) {
    return pwrite(file, data, count, at);
}
"""


def _preloading(library, source):
    if sys.platform != "linux" or shutil.which("cc") is None:
        pytest.skip("preloading a library needs Linux and a C compiler")
    result = run("cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library, "-ldl", input=_HEADERS + source)
    assert result.returncode == 0, result.stderr
    return os.environ | {"LD_PRELOAD": str(library)}


def with_page_size(folder, size):
    """The environment of a process whose kernel seems to have pages of `size` bytes."""
    return _preloading(folder / f"pages-{size}.so", _PAGE_SIZE.replace("PAGE_BYTES", str(size)))


def with_lost_commits(folder):
    """The environment of a process whose disk drops LMDB's commits, and reports success."""
    return _preloading(folder / "lost-commits.so", _LOST_COMMITS)
