"""What a container allows. The usual calls of `os` see the whole machine instead."""

import contextlib
import math
import os
import re
import resource
from collections.abc import Callable, Iterator
from pathlib import Path

_THIS_PROCESS = Path("/proc/self")


def _lines(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).splitlines()
    except OSError:  # not Linux, or no /proc
        return []


def _unescaped(field: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field))


def _control_groups(controller: str, process: Path) -> Iterator[Path]:
    """The folders of the process's control groups and of those above them, whose limits bind it too."""
    memberships = {}
    for line in _lines(process / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            kind = "cgroup" if controllers else "cgroup2"
            memberships[kind] = Path(group)
    for line in _lines(process / "mountinfo"):
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in memberships and (kind == "cgroup2" or controller in options.split(",")):
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            # A container often has only its own group mounted, under a name that it cannot see.
            own = memberships[kind]
            below = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from (folder / level for level in (below, *below.parents))


def _lowest_limit(controller: str, process: Path, *readers: Callable[[Path], float]) -> float:
    limits = [math.inf]
    for group in _control_groups(controller, process):
        for read in readers:
            # The other version's files are missing, and no limit is "max" or -1.
            with contextlib.suppress(OSError, ValueError, ZeroDivisionError):
                limits.append(read(group))
    return min(limit for limit in limits if limit > 0)


def _number_in(name: str) -> Callable[[Path], int]:
    return lambda group: int((group / name).read_text())


def _cores_v1(group: Path) -> float:
    return _number_in("cpu.cfs_quota_us")(group) / _number_in("cpu.cfs_period_us")(group)


def _cores_v2(group: Path) -> float:
    quota, period = (group / "cpu.max").read_text().split()
    return int(quota) / int(period)


def cpu_quota(process: Path = _THIS_PROCESS) -> float:
    """The cores' worth of time that the process may use. Infinite if there is no quota."""
    return _lowest_limit("cpu", process, _cores_v1, _cores_v2)


def memory_limit(process: Path = _THIS_PROCESS) -> int:
    """The bytes that the process may use: the container's limit, or else the machine's memory."""
    readers = map(_number_in, ("memory.limit_in_bytes", "memory.max", "memory.high"))
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return int(min(_lowest_limit("memory", process, *readers), installed))


def allocation_limit() -> int:
    """The memory limit, or less if `ulimit -v` or `ulimit -d` makes allocations fail sooner."""
    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([memory_limit(), *(limit for limit in limits if limit != resource.RLIM_INFINITY)])
