"""The limits of Linux's control groups, which containers, systemd and Slurm set.

A group's limit holds for all groups below it, so the least on the way up to the root counts.
"""

import functools
import os
import time
from pathlib import Path

MOUNT = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


def cpu_limits() -> list[float]:
    """In cores: quota / period of each group that has a quota. They are read once a second."""
    return _cpu_limits(MOUNT, MEMBERSHIP, int(time.monotonic()))


@functools.lru_cache(maxsize=1)
def _cpu_limits(mount: Path, membership: Path, second: int) -> list[float]:
    pairs = [_numbers(file) for file in _files(mount, membership, "cpu.max")]
    for file in _files(mount, membership, "cpu.cfs_quota_us"):  # version 1
        if quota := _numbers(file):
            pairs.append(quota + _numbers(file.with_name("cpu.cfs_period_us")))
    return [pair[0] / pair[1] for pair in pairs if len(pair) == 2]


def memory_limits() -> list[int]:
    """In bytes."""
    return [
        limit
        for name in ("memory.max", "memory.limit_in_bytes")
        for file in _files(MOUNT, MEMBERSHIP, name)
        for limit in _numbers(file)
    ]


@functools.cache
def _files(mount: Path, membership: Path, name: str) -> list[Path]:
    """The files of that name in this process's group and in its ancestors.

    A line of `membership` is "0::/path" in version 2, and "4:cpu,cpuacct:/path" in version 1.
    """
    try:
        lines = os.fsdecode(membership.read_bytes()).splitlines()
    except OSError:
        lines = []
    controller = name.partition(".")[0]
    paths = {mount: "/", mount / controller: "/"}
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers:
            paths[mount] = path
        elif controller in controllers.split(","):
            paths[mount / controllers] = paths[mount / controller] = path
    files = (folder / name for root, path in paths.items() for folder in _lineage(root, path))
    return sorted({file.resolve() for file in files if os.path.exists(file)})


def _lineage(root: Path, path: str) -> list[Path]:
    """A container may mount only its own subtree, and then the start of `path` is not there."""
    names = [name for name in path.split("/") if name not in {"", ".."}]
    while names and not os.path.isdir(root.joinpath(*names)):
        del names[0]
    return [root.joinpath(*names[:depth]) for depth in range(len(names) + 1)]


def _numbers(file: Path) -> list[int]:
    """Nothing where there is no limit, which version 2 writes as "max" and version 1 as −1."""
    try:
        with open(file, "rb", buffering=0) as stream:
            return [number for number in map(int, stream.read().split()) if number > 0]
    except (OSError, ValueError):
        return []
