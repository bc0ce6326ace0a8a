import math
import shutil
import sys

import psutil
import pytest

from slingdb.support.resources import cpu_quota, memory_limit
from tests.graphs import ROOT
from tests.processes import run

V1 = (
    "5:memory:/pod/box\n4:cpuset:/\n3:cpu,cpuacct:/pod/box\n0::/",
    [
        "{root} {top}/cpu rw - cgroup cgroup rw,cpu,cpuacct",
        "{root} {top}/memory rw shared:9 - cgroup cgroup rw,memory",
        "/ {top}/unified rw - cgroup2 cgroup2 rw",
    ],
)
V2 = ("0::/pod/box", ["/ /run rw - tmpfs  rw", "{root} {top} rw - cgroup2 cgroup2 rw"])


def lay_out(folder, version, root, files):
    """A process's folder under /proc, and control groups, as the kernel shows them."""
    groups, mounts = version
    top = str(folder / "c groups").replace(" ", r"\040")
    mountinfo = "".join(f"30 20 0:30 {line.format(root=root, top=top)}\n" for line in mounts)
    files = {f"c groups/{name}": text for name, text in files.items()}
    for name, text in (files | {"self/cgroup": groups, "self/mountinfo": mountinfo.strip()}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    return folder / "self"


@pytest.mark.parametrize(
    ("version", "root", "files", "cores", "memory"),
    [
        (V2, "/", {"pod/box/cpu.max": "150000 100000", "pod/box/memory.max": 5000}, 1.5, 5000),
        (V2, "/", {"pod/box/cpu.max": "max 100000", "pod/box/memory.max": "max"}, math.inf, None),
        (V2, "/", {"pod/box/cpu.max": "400 100", "pod/cpu.max": "50 100", "pod/memory.high": 7}, 0.5, 7),
        (V2, "/pod/box", {"cpu.max": "200 100", "memory.max": 9}, 2, 9),
        (V1, "/pod/box", {"cpu/cpu.cfs_quota_us": 300, "cpu/cpu.cfs_period_us": 100}, 3, None),
        (V1, "/", {"cpu/pod/cpu.cfs_quota_us": -1, "cpu/pod/cpu.cfs_period_us": 100}, math.inf, None),
        (V1, "/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, math.inf, None),
        (V1, "/", {"memory/pod/box/memory.limit_in_bytes": 4096}, math.inf, 4096),
    ],
)
def test_the_tightest_limit_holds(tmp_path, version, root, files, cores, memory):
    process = lay_out(tmp_path, version, root, files)
    assert (cpu_quota(process), memory_limit(process)) == (cores, memory or psutil.virtual_memory().total)


def test_no_control_groups_are_no_limit(tmp_path):
    assert (cpu_quota(tmp_path), memory_limit(tmp_path)) == (math.inf, psutil.virtual_memory().total)


def test_threads_obey_the_limits(tmp_path):
    lay_out(tmp_path, V2, "/", {"pod/cpu.max": "20 100", "pod/memory.max": 1000})
    inside = ["unshare", "-rm", "sh", "-c", 'mount --bind "$0" /proc && exec "$@"', tmp_path]
    if not shutil.which("unshare") or run(*inside, "true").returncode:
        pytest.skip("this user cannot give a process a /proc of its own")
    code = "from slingdb.support.threads import *; print(core_count(), threads_that_fit(64, 100))"
    assert run(*inside, sys.executable, "-c", code, cwd=ROOT).stdout == "1 5\n"
