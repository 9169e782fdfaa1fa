"""Peak resident memory of whole commands on imdb-bigram."""

import subprocess
import sys

from benchmarks.harness import imdb, table
from datasets.imdb_bigram import prepare

# A child starts with its parent's peak, so a small process stands between.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak if sys.platform == "darwin" else 1024 * peak)
"""
COMMANDS = [
    "fbs-l1-log -lambda 1",
    "fbs-l1-log -lambda 0.1",
    "fbs-l1-log --method arock -epoch 20",
    "fbs-lasso -lambda 1",
]


def peak_megabytes(*arguments: str) -> float:
    return int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *arguments])) / 1e6


def run() -> str:
    A, _ = imdb()
    matrix = (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes) / 1e6
    interpreter = peak_megabytes("-c", "import numpy, scipy.sparse")
    rows = []
    for command in COMMANDS:
        peak = peak_megabytes("-m", "tmacpy", *command.split(), "-data", str(prepare()), "--quiet")
        rows.append([f"`{command}`", f"{peak:.0f}", f"{(peak - interpreter) / matrix:.2f}"])
    return (
        f"The matrix takes {matrix:.0f} MB; Python with NumPy and SciPy {interpreter:.0f} MB.\n\n"
        + table(["command", "peak MB", "matrices, less the interpreter"], rows)
    )
