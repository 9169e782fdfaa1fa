"""From flags to a matrix and its labels."""

import argparse
import sys
from typing import Any

import tmacpy as tm


def read_samples(flags: argparse.Namespace, *, classes: bool = False) -> tuple[Any, Any]:
    """With `classes`, a generated problem gets the labels ±1."""
    if (flags.data is None) == (flags.problem_size is None):
        raise ValueError("give either -data FILE or -problem_size N")
    if flags.data is None:
        return _generate(flags.problem_size, flags.seed, classes)

    matrix, labels = tm.io.read_matrix(flags.data, threads=flags.nthread)
    if flags.label is not None:
        labels = tm.io.read_vector(flags.label)
    if labels is None:
        raise ValueError(f"{flags.data} has no labels; give them with -label FILE")
    if flags.transpose:
        matrix = matrix.T
    elif matrix.ndim == 2 and matrix.shape[0] != len(labels) == matrix.shape[1]:
        print(
            f"note: reading {flags.data} as features x samples, to fit the labels", file=sys.stderr
        )
        matrix = matrix.T
    if matrix.ndim == 2 and matrix.shape[0] != len(labels):
        raise ValueError(
            f"{flags.data} has {matrix.shape[0]:,} samples, but there are {len(labels):,} labels"
        )
    # Converted here, so that the copy by rows is freed before the solve.
    return tm.linalg.Matrix(matrix, flags.data), labels


def _generate(size: int, seed: int, classes: bool) -> tuple[Any, Any]:
    """`size` samples and features, about 20 nonzeros a sample, and a sparse true model."""
    import numpy as np
    import scipy.sparse as sp

    from tmacpy.linalg._storage import check_shape

    check_shape((size, size), "the generated problem")
    rng = np.random.default_rng(seed)
    matrix = sp.random_array(
        (size, size), density=min(1, 20 / size), rng=rng, data_sampler=rng.standard_normal
    ).tocsc()
    truth = rng.standard_normal(size) * (rng.random(size) < 0.1)
    targets = matrix @ truth + 0.1 * rng.standard_normal(size)
    return matrix, np.where(targets > 0, 1.0, -1.0) if classes else targets
