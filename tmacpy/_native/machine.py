"""What this process may use of the machine."""

import contextlib
import math
import os
import resource
from pathlib import Path

MAX_THREADS = 1024
_CGROUP = Path("/sys/fs/cgroup")


def _cgroup_numbers(name: str) -> list[int]:
    """A container's limit, or nothing where there is none."""
    try:
        return [int(word) for word in (_CGROUP / name).read_text().split()]
    except (OSError, ValueError):
        return []


def usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if limit := _cgroup_numbers("cpu.max"):
        quota, period = limit
        cores = min(cores, math.ceil(quota / period))
    return min(cores, MAX_THREADS)


def usable_memory() -> int:
    """In bytes: what this process holds, and what it may still get."""
    limits = [
        os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"),
        *_cgroup_numbers("memory.max"),
    ]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        limits.append(address_space)
    with contextlib.suppress(OSError, IndexError):
        limits.append(_bytes_in("meminfo", "MemAvailable:") + _bytes_in("self/status", "VmRSS:"))
    return min(limits)


def _bytes_in(name: str, field: str) -> int:
    return 1024 * int(Path("/proc", name).read_text().split(field)[1].split()[0])
