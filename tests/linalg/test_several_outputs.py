"""Products with a matrix for several outputs, against dense NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

import tmacpy as tm
from tmacpy._native.team import Team
from tmacpy.linalg._design import Design


def data(storage):
    """Large enough for compact storage, and with sizes that fill no vector or panel."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(4099, 61))
    mask = rng.random(A.shape) < np.linspace(0, 1, 61)
    return {
        "dense": lambda: A,
        "dense float32": lambda: A.astype(np.float32),
        "sparse": lambda: sp.csc_array(A * mask),
        "sparse float32": lambda: sp.csr_array(A * mask, dtype=np.float32),
        "ones": lambda: sp.csc_array(1.0 * mask),
        "scaled rows": lambda: sp.csr_array(mask * A[:, :1]),
        "scaled columns": lambda: sp.csc_array(mask * A[:1]),
    }[storage]()


def choices(n, width):
    """All; whole columns out of order; and parts of columns, of which some have one output."""
    rng = np.random.default_rng(1)
    columns = rng.permutation(n)[:45]
    parts = [j * width + rng.permutation(width)[: rng.integers(1, width + 1)] for j in columns]
    return None, (columns[:, None] * width + np.arange(width)).ravel(), np.concatenate(parts)


@pytest.mark.parametrize("path", tm.linalg.simd_paths())
@pytest.mark.parametrize(
    "storage",
    ["dense", "dense float32", "sparse", "sparse float32", "ones", "scaled rows", "scaled columns"],
)
def test_products_for_several_outputs(storage, path, monkeypatch):
    monkeypatch.setenv("TMACPY_SIMD", path)
    A, rng = data(storage), np.random.default_rng(2)
    dense = (A.toarray() if sp.issparse(A) else A).astype(float)
    (m, n), block, squares = A.shape, Design(A).columns(), dense**2
    for width, threads in (2, 1), (7, 2), (19, 1), (41, 1):
        matrix, V = block._for_outputs(width), rng.random((width, m))
        dots, weighted = (np.einsum("ki,ij->jk", V, each).ravel() for each in (dense, squares))
        with Team(threads) as team:
            for chosen in choices(n, width):
                places = slice(None) if chosen is None else chosen
                X = np.zeros(n * width)
                X[places] = rng.normal(size=len(X[places]))
                found = (
                    matrix._multiply(X[places].copy(), team, chosen),
                    matrix._multiply(V.ravel(), team, chosen, transposed=True),
                    matrix._column_squares(team, V.ravel(), chosen),
                    matrix._column_squares(team, None, chosen),
                )
                expected = (
                    (sp.csr_array(X.reshape(n, width).T) @ dense.T).ravel(),
                    dots[places],
                    weighted[places],
                    np.repeat(squares.sum(axis=0), width)[places],
                )
                for each, other in zip(found, expected, strict=True):
                    assert np.abs(each - other).max() <= 1e-12 * np.abs(other).max()
