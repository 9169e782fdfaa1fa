"""Timing and reporting that the benchmarks share."""

import functools
import os
import platform
import statistics
import sys
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import tmacpy as tm
from datasets.imdb_bigram import prepare
from tmacpy._checks import Vector
from tmacpy._native.machine import usable_cores

REPEATS = int(os.environ.get("REPEATS", "5"))
Key = TypeVar("Key", bound=Hashable)


@functools.cache
def imdb() -> tuple[Any, Vector]:
    A, b = tm.io.read_libsvm(prepare())
    return A.tocsc(), b


def public_data() -> Path:
    return Path(os.environ.get("TMACPY_DATA", Path(__file__).parents[2] / "shared/data"))


def interleave(
    runs: Mapping[Key, Callable[[], Any]], repeats: int = REPEATS
) -> tuple[dict[Key, float], dict[Key, list[Any]]]:
    """The median seconds and all outputs of each run. Runs take turns, so noise hits all alike."""
    seconds: dict[Key, list[float]] = {name: [] for name in runs}
    outputs: dict[Key, list[Any]] = {name: [] for name in runs}
    for _ in range(repeats):
        for name, run in runs.items():
            started = time.perf_counter()
            outputs[name].append(run())
            seconds[name].append(time.perf_counter() - started)
    return {name: statistics.median(times) for name, times in seconds.items()}, outputs


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def describe_machine() -> str:
    processor = platform.machine()
    if Path("/proc/cpuinfo").exists():
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    wanted = {"tmacpy", "numpy", "scipy", "scikit-learn", "liblinear-multicore", "skglm", "celer"}
    wanted |= {"osqp", "clarabel", "scs", "scikit-image", "pyproximal", "python_glmnet", "glum"}
    versions = {f"{d.name} {d.version}" for d in metadata.distributions() if d.name in wanted}
    return (
        f"{processor}, {usable_cores()} cores, {tm.linalg.simd_paths()[-1]}; "
        f"Python {platform.python_version()}, {', '.join(sorted(versions))}"
    )
