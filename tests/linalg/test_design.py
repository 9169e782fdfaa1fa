"""Compact storage gives the answers of plain float64 columns."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import duality_gap

import tmacpy as tm
from tmacpy._native.team import Team
from tmacpy.linalg import _design
from tmacpy.linalg._design import Design


@pytest.fixture(autouse=True, scope="module")
def nothing_is_small():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_design, "_SMALL", 0)
        yield


def shuffled_within_lines(A):
    A, rng = A.copy(), np.random.default_rng(0)
    for begin, end in zip(A.indptr, A.indptr[1:], strict=False):
        order = begin + rng.permutation(end - begin)
        A.indices[begin:end], A.data[begin:end] = A.indices[order], A.data[order]
    A.has_sorted_indices = False
    return A


def doubled(A):
    """Each entry as two halves."""
    return type(A)((np.repeat(A.data / 2, 2), np.repeat(A.indices, 2), 2 * A.indptr), A.shape)


def with_long_indices(A):
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "csr": sp.csr_array,
    "csc": sp.csc_matrix,
    "coo": sp.coo_array,
    "unsorted csr": lambda A: shuffled_within_lines(sp.csr_array(A)),
    "unsorted csc": lambda A: shuffled_within_lines(sp.csc_array(A)),
    "duplicates": lambda A: doubled(sp.csr_array(A)),
    "int64": lambda A: with_long_indices(sp.csr_array(A)),
}
VALUES = "any", "ones", "rows", "columns"


def matrix(values, dtype, m, n, seed=0, density=0.5):
    rng = np.random.default_rng(seed)
    shape = {"any": (m, n), "rows": (m, 1), "columns": (1, n)}.get(values)
    factors = 1 if shape is None else rng.normal(size=shape)
    return ((rng.random((m, n)) < density) * factors).astype(dtype)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    layout=st.sampled_from(list(LAYOUTS)),
    values=st.sampled_from(VALUES),
    dtype=st.sampled_from([np.float32, np.float64]),
    m=st.integers(1, 90),
    n=st.integers(1, 700),
    share=st.sampled_from([0.02, 0.5, 1]),
    path=st.sampled_from(tm.linalg.simd_paths()),
)
def test_products_are_those_of_numpy(layout, values, dtype, m, n, share, path):
    A, rng = matrix(values, dtype, m, n), np.random.default_rng(1)
    exact, chosen = A.astype(float), np.flatnonzero(rng.random(n) < share)
    x, y, w = rng.normal(size=len(chosen)), rng.normal(size=m), rng.random(m)
    close = {"rtol": 1e-12, "atol": 1e-12}
    with pytest.MonkeyPatch.context() as patch, Team(2) as team:
        patch.setenv("TMACPY_SIMD", path)
        design = Design(LAYOUTS[layout](A))
        for B in design.features(), design.columns():
            part = exact[:, chosen]
            np.testing.assert_allclose(B._multiply(x, team, chosen), part @ x, **close)
            np.testing.assert_allclose(B._multiply(y, team, chosen, True), y @ part, **close)
            np.testing.assert_allclose(B._column_squares(team, w, chosen), w @ part**2, **close)
            np.testing.assert_allclose(B._row_squares(), (exact**2).sum(axis=1), **close)
            assert np.array_equal(B._row_digests(), tm.linalg.Matrix(exact)._row_digests())
        np.testing.assert_allclose(design.samples().matvec(y), y @ exact, **close)
        assert np.array_equal(sp.csr_array(design.array()).toarray(), exact)
        assert np.array_equal(sp.csr_array(design.samples()._array()).toarray(), exact.T)


@pytest.mark.parametrize("rows", [2**16, 2**16 + 1])
@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_the_last_row_keeps_its_number(layout, rows):
    A = sp.coo_array(([1.0, 1.0], ([0, rows - 1], [0, 1])), (rows, 2)).asformat(layout)
    assert Design(A).features().rmatvec(np.arange(rows)).tolist() == [0, rows - 1]


@pytest.mark.parametrize("values", VALUES)
@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_only_a_scaled_0_1_matrix_stores_no_values(layout, values):
    A = LAYOUTS[layout](matrix(values, float, 900, 800))  # large enough for two threads
    assert (Design(A).features()._storage.values is None) == (values != "any")
    A.data[-1] *= 1 + 1e-15
    assert Design(A).features()._storage.values is not None


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("layout", ["C", "F", "csr", "csc", "unsorted csr"])
@pytest.mark.parametrize("values", ["any", "ones"])
@pytest.mark.parametrize("view", ["features", "samples", "array"])
def test_a_bad_entry_is_named(layout, dtype, values, view):
    A = matrix(values, dtype, 9, 7)
    A[3] = 0
    A[3, 5] = np.inf
    with pytest.raises(ValueError, match=r"A\[3, 5\] is inf"):
        getattr(Design(LAYOUTS[layout](A)), view)()


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_an_index_outside_the_shape_is_refused(layout):
    A = LAYOUTS[layout](matrix("ones", float, 9, 9))
    A.indices[4] = 9
    with pytest.raises(ValueError, match="corrupt"):
        tm.problems.lasso(A, np.ones(9), intercept=True)


@pytest.mark.parametrize("loss", ["logistic", "square"])
@pytest.mark.parametrize("layout", ["C", "F", "csr", "csc"])
@pytest.mark.parametrize(("values", "dtype"), [("any", "f4"), ("any", "f8"), ("rows", "f8")])
def test_a_fit_is_certified_in_double_precision(loss, layout, values, dtype):
    A, rng = matrix(values, dtype, 300, 500), np.random.default_rng(2)
    exact, b = A.astype(float), np.sign(A[:, :9].sum(axis=1) + rng.normal(size=300))
    fit = tm.problems.l1_logistic if loss == "logistic" else tm.problems.lasso
    result = fit(LAYOUTS[layout](A), b, 2.0, tol=1e-10, method="coordinates")
    assert result.status == "converged"
    assert duality_gap(loss, exact, b, 2.0, result.x) < 1e-9 * result.objective

    terms = {"intercept": True, "sample_weight": rng.integers(0, 3, 300), "tol": 1e-9}
    plain = fit(exact, b, 2.0, method="arock", **terms)
    for options in {}, {"relaxation": 0.7, "threads": 2}:
        result = fit(LAYOUTS[layout](A), b, 2.0, method="coordinates", **terms, **options)
        assert result.objective == pytest.approx(plain.objective, rel=2e-9)


@pytest.mark.parametrize("layout", ["C", "F", "csr", "csc"])
def test_a_free_column_that_separates_a_class_is_found(layout):
    A, b = matrix("any", np.float32, 600, 5), np.tile([1.0, -1.0], 300)
    A[:, 2] = (np.arange(600) > 400) * (b > 0)
    free = [1, 1, 0, 1, 1]
    assert tm.problems.l1_logistic(LAYOUTS[layout](A), b, penalty_weight=free).status == "unbounded"
    A[599, 2] = 1
    assert tm.problems.l1_logistic(LAYOUTS[layout](A), b, penalty_weight=free).status == "converged"


@pytest.mark.parametrize("layout", ["C", "F", "csr", "csc"])
def test_a_column_with_a_large_offset_loses_it(layout):
    A, b = matrix("any", np.float32, 200, 5), np.random.default_rng(0).normal(size=200)
    A[:, 1] = np.arange(200)
    expected = tm.problems.lasso(A, b, intercept=True, tol=1e-10)
    A[:, 1] += 2**23
    result = tm.problems.lasso(LAYOUTS[layout](A), b, intercept=True, tol=1e-10)
    np.testing.assert_allclose(result.x, expected.x, atol=1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_read_only_memory_map_is_not_copied(tmp_path, order, dtype):
    np.save(tmp_path / "A.npy", np.asarray(matrix("any", dtype, 400, 2000), order=order))
    A = np.load(tmp_path / "A.npy", mmap_mode="r")
    assert np.shares_memory(Design(A).features()._array(), A)
    tracemalloc.start()
    result = tm.problems.lasso(A, A[:, 0] + A[:, 1], 20.0, intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "converged"
    assert peak < A.nbytes / 4


@pytest.mark.parametrize("path", tm.linalg.simd_paths())
def test_the_logistic_loss_is_accurate_in_both_tails(path, monkeypatch):
    monkeypatch.setenv("TMACPY_SIMD", path)
    f = tm.operators.LogisticLoss(np.ones((16, 1)), np.ones(16))
    for z in [*np.linspace(-3, 3, 101), -1e5, -700, -40, 1e-20, 40, 700, 1e5]:
        assert f.value([z]) == pytest.approx(16 * np.logaddexp(0, -z), rel=2e-15, abs=0)
