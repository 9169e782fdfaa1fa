"""Where the lams of a glm start."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from test_scoring import NOISY, TARGETS, A

import tmacpy as tm

P = tm.problems


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_poisson_ridge_path_does_not_depend_on_the_unit_of_the_counts(unit):
    plain, scaled = (
        P.path("glm", A, b, 4, family="poisson", l1_ratio=0, tol=1e-12).x.toarray()
        for b in (TARGETS["poisson"], unit * TARGETS["poisson"])
    )
    assert_allclose(scaled, plain, atol=1e-5)
    assert np.linalg.norm(plain[0]) < 0.3 * np.linalg.norm(plain[-1])


@pytest.mark.parametrize(
    ("b", "lower", "arguments"),
    [
        (NOISY, np.full(6, 0.01), {"groups": "rows"}),
        (NOISY[:, 0], np.geomspace(1e-3, 0.01, 6), {"groups": np.arange(6) // 3}),
        (NOISY, np.array([-9, -9, -9, 0.01, -9, -9]), {"groups": [0] * 6, "group_ratio": 0.7}),
    ],
)
def test_lam_max_holds_groups_at_bounds_that_exclude_zero(b, lower, arguments):
    arguments = arguments | {"bounds": (lower, None), "tol": 1e-13}
    top = P.lam_max("glm", A, b, **arguments)
    above, below = (P.glm(A, b, top * k, **arguments).x.T - lower.clip(0) for k in (1.01, 0.99))
    assert np.abs(above).max() < 1e-9 and np.abs(below).max() > 1e-6
