"""`TMAC` under CVXPY's own standard tests. CI also runs this file alone, against the wheel."""

import inspect

import pytest
from cvxpy.tests import solver_test_helpers as standard

from tmacpy.cvxpy import TMAC

SUITES = "LPs QPs SOCPs ECPs PCPs SDPs MixedCPs InfeasibleProblems"
# The first imports SDPA, and the second reads the data of CVXPY's interface for QP solvers.
NOT_FOR_US = "test_lp_7", "test_qp_bound_attr"


def standard_tests():
    for suite in SUITES.split():
        for name, test in inspect.getmembers(getattr(standard, f"StandardTest{suite}")):
            if name.startswith("test_") and "_mi_" not in name and name not in NOT_FOR_US:
                yield pytest.param(test, id=name)


@pytest.mark.parametrize("test", list(standard_tests()))
def test_the_standard_tests_of_cvxpy(test):
    test(solver=TMAC())
