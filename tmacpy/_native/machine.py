"""What this process may use of the machine."""

import math
import os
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
    """In bytes."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min([physical, *_cgroup_numbers("memory.max")])
