"""Peak resident memory of whole commands on imdb-bigram, and of fits to float32 data."""

import subprocess
import sys
from typing import Any

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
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
# The rows, the stored entries of each, and the layout. CSC is the transpose of such a CSR matrix.
# Every matrix takes 200 MB.
FLOAT32 = {
    "tall, C order": (500_000, 100, "C"),
    "tall, F order": (500_000, 100, "F"),
    "wide, C order": (1000, 50_000, "C"),
    "wide, F order": (1000, 50_000, "F"),
    "tall, CSR": (250_000, 100, "CSR"),
    "wide, CSR": (10_000, 2500, "CSR"),
    "tall, CSC": (10_000, 2500, "CSC"),
}
PROBLEMS = "lasso", "l1_logistic", "l2_logistic", "l2_svm"
_MATRIX_MEGABYTES, _COLUMNS_PER_ENTRY = 200, 100


def peak_megabytes(*arguments: str) -> float:
    return int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *arguments])) / 1e6


def float32_matrix(m: int, length: int, layout: str) -> Any:
    """Made without a temporary copy, which would set the peak."""
    rng = np.random.default_rng(0)
    if layout == "F":
        return rng.standard_normal((length, m), np.float32).T
    values = rng.standard_normal((m, length), np.float32)
    if layout == "C":
        return values
    columns = rng.integers(_COLUMNS_PER_ENTRY, size=(m, length), dtype=np.int32)
    columns += _COLUMNS_PER_ENTRY * np.arange(length, dtype=np.int32)
    starts = length * np.arange(m + 1, dtype=np.int32)
    A = sp.csr_array((values.ravel(), columns.ravel(), starts), (m, _COLUMNS_PER_ENTRY * length))
    return A if layout == "CSR" else A.T


def fit_float32(data: str, problem: str) -> None:
    m, length, layout = FLOAT32[data]
    A, rng = float32_matrix(m, length, layout), np.random.default_rng(1)
    x = np.zeros(A.shape[1], np.float32)
    x[:: len(x) // 50] = 1
    scores = A @ x
    b = np.sign(scores + scores.std() * rng.standard_normal(len(scores), np.float32))
    lam = {"l2_logistic": length, "l2_svm": 1 / length}.get(problem) or abs(b @ A).max() / 10
    if getattr(tm.problems, problem)(A, b, float(lam)).status != "converged":
        sys.exit(1)


def of_float32() -> str:
    interpreter = peak_megabytes("-c", f"import {__name__}")

    def shown(data: str, problem: str) -> str:
        try:
            peak = peak_megabytes("-m", __name__, data, problem)
        except subprocess.CalledProcessError:
            return "FAILED"
        return f"{(peak - interpreter) / _MATRIX_MEGABYTES:.2f}"

    rows = [[data, *(shown(data, problem) for problem in PROBLEMS)] for data in FLOAT32]
    return (
        f"A float32 matrix of {_MATRIX_MEGABYTES} MB and a fit to it, in matrices, less the "
        f"{interpreter:.0f} MB of the interpreter.\n\n{table(['data', *PROBLEMS], rows)}"
    )


def of_commands() -> str:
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


def run() -> str:
    return f"{of_commands()}\n{of_float32()}"


if __name__ == "__main__":
    fit_float32(*sys.argv[1:])
