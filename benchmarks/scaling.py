"""Whole commands on ever larger files: time and memory should grow in proportion."""

import shutil
import tempfile
import time
from pathlib import Path

from benchmarks.harness import table
from benchmarks.memory import peak_megabytes
from datasets.generate import text_like, write_libsvm
from datasets.imdb_bigram import prepare


def measure(name: str, path: Path, lam: float) -> list[str]:
    started = time.perf_counter()
    words = "-m", "tmacpy", "fbs-l1-log", "-data", str(path), "-lambda", str(lam), "--quiet"
    peak, seconds = peak_megabytes(*words), time.perf_counter() - started
    return [name, f"{path.stat().st_size / 1e6:,.0f}", f"{seconds:.1f}", f"{peak:,.0f}"]


def run() -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.svm")
        for copies in 1, 3, 10:
            with path.open("wb") as target:
                for _ in range(copies):
                    with prepare().open("rb") as source:
                        shutil.copyfileobj(source, target)
            rows.append(measure(f"imdb-bigram, {copies} times over", path, copies))
        A, b = text_like(10_000, 50_000, 50)
        for width in 5_000_000, 50_000_000:
            spread = A.data, A.indices * (width // A.shape[1]), A.indptr
            write_libsvm(path, type(A)(spread, (len(b), width)), b)
            rows.append(measure(f"10,000 samples, {width:,} features", path, 1))
    return table(["data", "file MB", "seconds", "peak MB"], rows)
