import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tmacpy.linalg._conjugate_gradients import conjugate_gradients


def never(energy, gain):
    return False


@given(st.integers(1, 12), st.integers(1, 4), st.integers(0))
def test_each_iterate_is_the_minimum_over_its_krylov_space(size, steps, seed):
    rng = np.random.default_rng(seed)
    B, b, inverse = rng.normal(size=(3 * size, size)), rng.normal(size=size), 1 + rng.random(size)
    H = B.T @ B + np.eye(size)
    powers = [np.linalg.matrix_power(inverse[:, None] * H, k) for k in range(min(steps, size))]
    basis = np.linalg.qr(np.transpose([power @ (inverse * b) for power in powers]))[0]
    best = basis @ np.linalg.solve(basis.T @ H @ basis, basis.T @ b)
    x, gain = conjugate_gradients(H.dot, lambda r: inverse * r, b, steps, never)
    assert_allclose(x, best, atol=1e-8)
    assert gain == pytest.approx(b @ best / 2)


def test_it_stops_when_asked_and_where_nothing_is_to_gain():
    H, b = np.diag([1.0, 3.0]), np.ones(2)
    x, gain = conjugate_gradients(H.dot, np.copy, b, 9, lambda energy, gain: gain > 0)
    assert (x.tolist(), gain) == ([0.5, 0.5], 0.5)
    for product, right in (np.negative, b), (np.zeros_like, b), (H.dot, 0 * b):
        x, gain = conjugate_gradients(product, np.copy, right, 9, never)
        assert (x.tolist(), gain) == ([0, 0], 0)


def test_a_faulty_product_raises():
    with pytest.raises(ValueError, match="size 1"):
        conjugate_gradients(lambda v: v[:1], np.copy, np.ones(2), 9, never)
    with pytest.raises(ZeroDivisionError):
        conjugate_gradients(lambda v: 1 / 0, np.copy, np.ones(2), 9, never)
