"""Whole processes that do next to nothing."""

import compileall
import functools
import subprocess
import sys
from pathlib import Path

import tmacpy as tm
from benchmarks.harness import interleave, public_data, table


def run() -> str:
    for folder in Path(tm.__file__).parent, Path("apps"):  # as an installation does
        compileall.compile_dir(folder, quiet=1)
    command, heart = Path(sys.executable).with_name("tmacpy"), public_data() / "libsvm/heart_scale"
    commands: dict[str, list[str | Path]] = {
        "`tmacpy --help`": [command, "--help"],
        "`tmacpy fbs-l1-log -data heart_scale`": [command, "fbs-l1-log", "-data", heart],
        "only importing SciPy": [sys.executable, "-c", "import scipy.sparse, scipy.linalg"],
    }
    call = functools.partial(subprocess.run, check=True, capture_output=True)
    seconds, _ = interleave({name: functools.partial(call, c) for name, c in commands.items()}, 7)
    return table(["command", "seconds"], [[name, f"{t:.2f}"] for name, t in seconds.items()])
