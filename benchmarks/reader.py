"""Reading imdb-bigram's LIBSVM file, from the page cache."""

from sklearn.datasets import load_svmlight_file

import tmacpy as tm
from benchmarks.harness import interleave, table
from datasets.imdb_bigram import prepare


def run() -> str:
    path = prepare()
    seconds, counts = interleave(
        {
            "tmacpy, 2 threads": lambda: tm.io.read_libsvm(path, threads=2)[0].nnz,
            "tmacpy, 1 thread": lambda: tm.io.read_libsvm(path, threads=1)[0].nnz,
            "scikit-learn": lambda: load_svmlight_file(str(path))[0].nnz,
        }
    )
    assert len({count[0] for count in counts.values()}) == 1
    megabytes, peer = path.stat().st_size / 1e6, seconds["scikit-learn"]
    return table(
        ["reader", "seconds", "MB/s", "speed over scikit-learn"],
        [
            [name, f"{t:.2f}", f"{megabytes / t:.0f}", f"{peer / t:.1f}"]
            for name, t in seconds.items()
        ],
    )
