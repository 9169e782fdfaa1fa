"""A user's own functions and classes."""

import ctypes
import importlib
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from reference import assert_solved, example, objective, optimum
from scipy import LowLevelCallable

import tmacpy as tm
from tmacpy.operators import (
    L1,
    Loss,
    NonNegative,
    Penalty,
    Proximable,
    ScalarLoss,
    ScalarPenalty,
    SquareLoss,
    VectorMap,
)
from tmacpy.schemes import (
    FISTA,
    SAGA,
    AcceleratedGradient,
    CondatVu,
    FixedPoint,
    ForwardBackward,
    ProxNewton,
)

pytestmark = pytest.mark.filterwarnings("ignore::tmacpy.schemes.FullUpdateWarning")
A, B = example("logistic")
DOUBLE = ctypes.c_double
SOURCE = """
#include <math.h>
double shrink(double v, double step, void *lam) {
    return copysign(fmax(fabs(v) - step * *(double *)lam, 0), v);
}
double size(double x) { return 2 * fabs(x); }
int PyGILState_Check(void);
double count_gil(double v, double step, void *count) {
    *(int *)count += PyGILState_Check();
    return v / (1 + step);
}
"""


def shrink(v, step):
    return math.copysign(max(abs(v) - 2 * step, 0.0), v)


def slope(z, b):
    return -b / (1 + math.exp(b * z))


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    (folder / "user.c").write_text(SOURCE)
    command = [os.environ.get("CC", "cc"), "-shared", "-fPIC", "user.c", "-lm", "-o", "user.so"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(folder / "user.so")
    library.shrink.argtypes = library.count_gil.argtypes = DOUBLE, DOUBLE, ctypes.c_void_p
    library.size.argtypes = (DOUBLE,)
    library.shrink.restype = library.size.restype = library.count_gil.restype = DOUBLE
    return library


def pointer(value):
    return ctypes.cast(ctypes.pointer(value), ctypes.c_void_p)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: f,
        numba.njit,
        lambda f: numba.cfunc(numba.float64(*[numba.float64] * f.__code__.co_argcount))(f),
    ],
    ids=["python", "njit", "cfunc"],
)
def test_a_scalar_loss_and_prox(wrap):
    value = wrap(lambda z, b: math.log1p(math.exp(-b * z)))
    f = ScalarLoss(A, B, wrap(slope), value, curvature=0.25, intercept=True)
    g = ScalarPenalty(wrap(shrink), wrap(lambda x: 2 * abs(x)))
    for threads in 1, 2:
        result = tm.solve(ForwardBackward(f, g), threads=threads)
        assert_solved(result, optimum("logistic", A, B, 2.0, intercept=True))


def test_a_c_pointer_with_user_data(library):
    lam = DOUBLE(2.0)
    g = ScalarPenalty(LowLevelCallable(library.shrink, pointer(lam)), library.size)
    result = tm.solve(ForwardBackward(SquareLoss(A, B), g), threads=8)
    assert_solved(result, optimum("square", A, B, 2.0))


def test_native_functions_run_without_the_gil(library):
    count = ctypes.c_int(0)
    g = ScalarPenalty(LowLevelCallable(library.count_gil, pointer(count)))
    result = tm.solve(ForwardBackward(SquareLoss(A, B), g), threads=2)
    assert result.status == "converged" and math.isnan(result.objective) and count.value == 0
    g.prox(1)([1.0])  # by hand the GIL is held, so the probe can tell
    assert count.value == 1


def failing_after(calls, function):
    counter = iter(range(calls))

    def call(*arguments):
        if next(counter, None) is None:
            raise KeyError("mine")
        return function(*arguments)

    return call


@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("calls", [0, 3, 200])
def test_a_python_exception_reaches_the_caller(calls, threads):
    f = SquareLoss(A, B)
    for scheme in (
        ForwardBackward(f, ScalarPenalty(failing_after(calls, shrink))),
        ForwardBackward(f, ScalarPenalty(shrink, failing_after(calls, abs))),
        ForwardBackward(ScalarLoss(A, B, failing_after(calls, slope), curvature=0.25), L1()),
        FixedPoint(failing_after(calls, np.tanh) @ f.forward(1e-5)),
        FixedPoint(f.forward(1e-5), objective=failing_after(min(calls, 5), sum)),
    ):
        with pytest.raises(KeyError, match="mine"):
            tm.solve(scheme, threads=threads, tol=0, max_epochs=2000)


def test_exceptions_by_hand_and_bad_functions(library):
    with pytest.raises(ZeroDivisionError):
        ScalarPenalty(lambda v, step: 1 / 0).prox()([1.0])
    with pytest.raises(ZeroDivisionError):
        ScalarLoss(A, B, lambda z, b: 1 / 0, curvature=1).gradient(np.zeros(15))
    with pytest.raises(TypeError, match="prox must return a number"):
        ScalarPenalty(lambda v, step: None).prox()([1.0])
    with pytest.raises(ValueError, match="has 1 entries, but 2"):
        VectorMap(lambda v: v[:1])([1.0, 2.0])
    with pytest.raises(TypeError, match=r"prox must be double \(double, double\)"):
        ScalarPenalty(library.size)
    with pytest.raises(TypeError, match="numba cannot compile prox"):
        ScalarPenalty(numba.njit(lambda v: v))


def test_an_exception_in_numba_is_no_convergence():
    g = ScalarPenalty(numba.njit(lambda v, step: v / (step - step)))
    assert tm.solve(ForwardBackward(SquareLoss(A, B), g)).status == "diverged"


def test_a_python_map_finds_its_fixed_point():
    result = tm.solve(FixedPoint(np.cos, size=3))
    np.testing.assert_allclose(result.x, 0.7390851332, rtol=1e-8)


def test_the_cython_tutorial(tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "docs/examples", tmp_path, dirs_exist_ok=True)
    subprocess.run([sys.executable, "setup.py", "build_ext", "--inplace"], cwd=tmp_path, check=True)
    assert b"converged" in subprocess.check_output(
        [sys.executable, "use_my_parts.py"], cwd=tmp_path
    )


@pytest.fixture(scope="module")
def shifted_parts(tmp_path_factory):
    folder, here = tmp_path_factory.mktemp("shifted"), Path(__file__).parents[1]
    shutil.copy(here / "shifted_parts.pyx", folder)
    setup = (here.parent / "docs/examples/setup.py").read_text()
    (folder / "setup.py").write_text(setup.replace("my_parts", "shifted_parts"))
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(command, cwd=folder, check=True, env=os.environ | {"CFLAGS": "-O0"})
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        return importlib.import_module("shifted_parts")


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("scheme", [ForwardBackward, ProxNewton, FISTA, SAGA])
def test_a_constant_in_the_objective_changes_nothing(shifted_parts, scheme, intercept):
    A, b = example("square")
    best = optimum("square", A, b, 1.0, intercept)
    to_zero = (b @ b / 2 - best) / len(b)
    for constant in 0, to_zero, -1e3, 1e9:
        f = shifted_parts.Gaussian(A, b, constant, intercept)
        for g, x0 in (L1(1.0), None), (L1(1.0), np.ones(15)), (shifted_parts.LoweredL1(), None):
            result = tm.solve(scheme(f, g), x0=x0, threads=1)
            value = objective("square", A, b, 1.0, result.x, result.intercept)
            assert result.status == "converged" and result.gap >= 0
            assert value == pytest.approx(best, rel=1.1e-6)


@pytest.mark.parametrize("intercept", [False, True])
def test_newton_steps_take_a_loss_of_ones_own_with_unbounded_curvature(shifted_parts, intercept):
    A, b = example("square")
    counts = np.floor(np.abs(b))
    result = tm.solve(ProxNewton(shifted_parts.Counts(A, counts, intercept), L1(3.0)), tol=1e-10)
    best = tm.problems.glm(
        A, counts, 3, "poisson", intercept=intercept, standardize=False, tol=1e-12
    )
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, best.x, atol=1e-4)


def test_an_exact_fit_of_a_loss_with_a_constant(shifted_parts):
    A = example("square")[0]
    f = shifted_parts.Gaussian(A, A @ np.arange(15.0), 0.1, True)
    result = tm.solve(ProxNewton(f, L1(0)))
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.arange(15), atol=1e-5)


@pytest.mark.parametrize("scheme", [FISTA, AcceleratedGradient, SAGA])
def test_functions_without_a_value_suit_the_gradient_methods(scheme):
    f = ScalarLoss(A, B, slope, curvature=0.25)
    result = tm.solve(scheme(f, ScalarPenalty(shrink)))
    assert result.status == "converged" and np.isnan(result.objective)
    expected = optimum("logistic", A, B, 2.0)
    assert objective("logistic", A, B, 2.0, result.x) == pytest.approx(expected, rel=1e-6)


def test_a_python_subclass_runs_or_says_why_not():
    class Whole(Proximable):
        def prox(self, step=1):
            return VectorMap(lambda v: L1(2.0).prox(step)(v))

    class Scalar(Penalty):
        def prox_at(self, j, v, step):
            return shrink(v, step)

    class Rows(Loss):
        pass

    f = SquareLoss(A, B)
    result = tm.solve(ForwardBackward(f, Whole()))
    expected = optimum("square", A, B, 2.0)
    assert objective("square", A, B, 2.0, result.x) == pytest.approx(expected, rel=1e-6)
    for make in (
        lambda: FISTA(f, Whole()),
        lambda: CondatVu(f, None, Whole(), np.eye(15)),
        lambda: ForwardBackward(f, Scalar()),
        lambda: ForwardBackward(f, Scalar().conjugate()),
        lambda: ForwardBackward(Rows(A), L1()),
    ):
        with pytest.raises(TypeError, match=r"Python subclass.*in Cython"):
            tm.solve(make())


@pytest.mark.filterwarnings("error")
def test_an_override_that_native_code_would_skip_gets_a_warning():
    class Named(L1):
        label = "harmless"

    class Positive(L1):
        def prox(self, step=1):
            return NonNegative().prox() @ super().prox(step)

    class Backward(tm.kernels.Kernel):
        def pick(self, turn):
            return 0

    Named()
    with pytest.warns(UserWarning, match=r"do not call Positive\.prox"):
        Positive()
    with pytest.warns(UserWarning, match=r"Backward\.pick"):
        Backward()


def test_a_black_box_names_the_schemes_that_take_it():
    with pytest.raises(TypeError, match="FISTA"):
        ForwardBackward(tm.operators.BlackBox(lambda x: (x @ x, 2 * x), 2), L1())
