"""Halpern's iteration, sifting, and the stages that come before an ordering."""

import signal

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import tmacpy as tm
from benchmarks import large_lp
from benchmarks.large_lp import families
from benchmarks.programs.sets import Program, is_accurate
from tmacpy import problems as P
from tmacpy.linalg import Matrix
from tmacpy.linalg._sliced import SlicedMap
from tmacpy.operators import LinearMap
from tmacpy.problems import _program_methods
from tmacpy.schemes._conic import conic_schemes, sifting, standard_form
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.fill import seems_to_fill_in
from tmacpy.schemes._conic.ruiz import ruiz_scales
from tmacpy.schemes._primal_dual import diagonal_steps

SMALL = {
    "transport": lambda: families.transport(60, 150),
    "transport at nearly equal costs": lambda: families.transport(30, 300, dimension=30),
    "random flow": lambda: families.random_flow(500),
    "grid flow": lambda: families.grid_flow(20),
    "multicommodity": lambda: families.multicommodity(60, 6, 10),
    "set cover": lambda: families.set_cover(100, 3000),
    "PageRank": lambda: families.pagerank(300),
    "SVM": lambda: families.l1_svm(300, 200),
}


def optimum(model):
    A, lower, upper = sp.csr_array(model["A"]), model["lower"], model["upper"]
    above, below = np.isfinite(lower), np.isfinite(upper)
    rows, limits = sp.vstack([-A[above], A[below]]), np.append(-lower[above], upper[below])
    return linprog(model["c"], rows, limits, bounds=np.column_stack(model["bounds"])).fun


def data_of(model):
    limits = model["lower"], model["upper"]
    return ConicData(None, model["c"], model["A"], limits, model["bounds"], ())


@pytest.fixture
def all_are_large(monkeypatch):
    monkeypatch.setattr(_program_methods, "_LARGE_LP", 0)
    monkeypatch.setattr(conic_schemes, "_LEAST_SIFTED", 0)


@pytest.fixture
def no_ordering(monkeypatch):
    monkeypatch.setattr(standard_form, "Elimination", None)


@pytest.mark.parametrize("name", SMALL)
def test_each_family_reaches_the_optimum(name, all_are_large):
    model = SMALL[name]()
    result = P.lp(**model, factorize=False, tol=1e-5, max_epochs=30_000)
    assert result.status == "converged"
    assert is_accurate(Program(name, model | {"constant": 0}, optimum(model)), result.x)


@given(st.integers(0, 2**32))
def test_sifting_holds_columns_at_either_bound(seed):
    rng, (m, n) = np.random.default_rng(seed), (6, 60)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.4) * 1.0
    x, c = rng.integers(-2, 3, n) * 1.0, rng.integers(-9, 10, n) * 1.0
    lower, upper = (A @ x + sign * rng.choice([0, 1, np.inf], m) for sign in (-1, 1))
    bounds = x - rng.integers(0, 3, n), x + rng.integers(0, 3, n)
    model = {"c": c, "A": A, "lower": lower, "upper": upper, "bounds": bounds}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conic_schemes, "_LEAST_SIFTED", 0)
        result = P.lp(**model, factorize=False)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum(model), rel=1e-5, abs=1e-5)


def test_the_epochs_are_halperns():
    rng = np.random.default_rng(0)
    model = {"c": rng.random(9), "A": rng.random((4, 9)), "lower": 1.0, "upper": 1.0}
    data = data_of(model | {"bounds": (0, None)})
    scheme, A = conic_schemes.ConicHalpern(data, 0.0), data.A._array().toarray()
    tau, sigma = scheme._first_step / (1.002 * A.sum(0)), 1 / (scheme._first_step * A.sum(1))

    def update(z):
        y = z[9:] + sigma * (A @ z[:9] - data.lower)
        return np.append((z[:9] - tau * (data.c + A.T @ (2 * y - z[9:]))).clip(0), y)

    z = anchor = np.append(np.ones(9) / data.column_scales, np.zeros(4))
    for k in range(7):
        z = (k + 1) / (k + 2) * (2 * update(z) - z) + anchor / (k + 2)
    result = tm.solve(scheme, x0=np.ones(9), max_epochs=7)
    assert_allclose(result.x, update(z)[:9] * data.column_scales)


def test_sifting_saves_epochs_and_columns(monkeypatch):
    model, sizes, made = families.transport(100, 150), [], sifting._Part
    monkeypatch.setattr(sifting, "_Part", lambda *a: sizes.append(len(a[1])) or made(*a))
    sifted = P.lp(**model, factorize=False, tol=1e-4)
    monkeypatch.setattr(conic_schemes, "_LEAST_SIFTED", np.inf)
    assert sizes[-1] < 1000
    assert P.lp(**model, factorize=False, tol=1e-4).epochs > 2 * sifted.epochs


def test_steps_from_too_low_a_norm_are_shortened(monkeypatch):
    monkeypatch.setattr(diagonal_steps.ReflectionSteps, "_estimated_norm", lambda *_: 0.5)
    model = SMALL["grid flow"]()
    result = P.lp(**model, factorize=False)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum(model), rel=1e-5)


@pytest.mark.parametrize("kind", ["quadratic", "cone"])
def test_halpern_serves_other_programs_on_request(kind, all_are_large):
    rng, model = np.random.default_rng(0), families.set_cover(30, 400) | {"Q": None}
    if kind == "quadratic":
        model["Q"] = (B := sp.random_array((400, 400), density=0.01, rng=rng)).T @ B
    else:
        model["bounds"] = 0.002, 1
        G = sp.vstack([sp.csr_array((1, 400)), sp.eye_array(400)])
        model["cones"] = [(G, np.append(0.6, np.zeros(400)))]
    result = P.qp(**model, factorize=False, extrapolation="halpern")
    assert result.status == "converged" and result._state is not None
    assert result.objective == pytest.approx(P.qp(**model).objective, rel=1e-5)


@pytest.mark.parametrize("options", [{"extrapolation": e} for e in (True, False, "anderson")])
def test_other_extrapolations_are_heeded(options, monkeypatch):
    monkeypatch.setattr(conic_schemes.ConicHalpern, "start", None)
    assert P.lp(**SMALL["PageRank"](), factorize=False, **options).status == "converged"


def test_sifting_finds_rays(all_are_large, no_ordering):
    model = SMALL["transport"]()
    net = model["lower"] + 500 * (np.arange(210) == 0)
    result = P.lp(**model | {"lower": net, "upper": net}, factorize=False)
    y = result.certificate
    assert result.status == "infeasible" and (model["A"].T @ y).min() > -1e-8 and y @ net < 0

    model = SMALL["set cover"]() | {"bounds": (0, None)}
    model["c"][77] = -1
    result = P.lp(**model, factorize=False)
    assert result.status == "unbounded" and model["c"] @ result.certificate < 0


def test_a_large_program_needs_no_ordering_and_repeats_bit_for_bit(no_ordering):
    model, seen = families.transport(200, 300), []
    first = P.lp(**model, tol=1e-4, threads=2)
    second = P.lp(**model, tol=1e-4, threads=2, callback=lambda point: seen.append(point.epochs))
    assert first.status == "converged" and np.array_equal(first.x, second.x)
    assert seen == first.history.epochs.tolist()
    assert P.lp(**model, tol=1e-4, x0=first).epochs < first.epochs / 4


@pytest.mark.parametrize("max_epochs", [None, 180])
def test_barrier_steps_follow_a_trial_that_fails(max_epochs, all_are_large):
    model = families.grid_flow(40)
    result = P.lp(**model, max_epochs=max_epochs)
    assert result.status == "converged" and result.counts
    assert result.epochs > result.counts["factorizations"] + 10
    assert np.all(np.diff(result.history.epochs) > 0)


def test_few_epochs_or_a_known_ordering_leave_the_trial_out(all_are_large):
    model = families.grid_flow(40)
    assert P.lp(**model, max_epochs=20).status == "converged"
    program = P.Program(None, **model)
    assert program.solve().epochs > 100 > program.solve(check_every=1).epochs


def test_andersons_method_has_a_turn_before_slow_factors(monkeypatch):
    """The rows are nearly parallel, so that Halpern's method is slow in one direction."""
    monkeypatch.setattr(conic_schemes.ConicBarrier, "is_slow", True)
    monkeypatch.setattr(conic_schemes.ConicBarrier, "products_per_factorization", 2000)
    schemes = []

    def solve(scheme, **options):
        schemes.append(type(scheme))
        return tm.solve(scheme, **options)

    monkeypatch.setattr(_program_methods, "solve", solve)
    A = np.array([[1, 1], [1, 1.001]])
    assert_allclose(P.lp([0, 0], A, [0, -1], [0, -1]).x, [1e3, -1e3], rtol=1e-2)
    assert schemes[:2] == [conic_schemes.ConicHalpern, conic_schemes.ConicPDHG]


def test_a_trial_goes_on_where_the_factors_cost_too_much(all_are_large, monkeypatch):
    monkeypatch.setattr(conic_schemes, "_MOST_COST", 0)
    model = SMALL["grid flow"]()
    whole = P.lp(**model, factorize=False)
    monkeypatch.setattr(_program_methods, "_LP_TRIAL_EPOCHS", whole.epochs // 3)
    parted = P.lp(**model)
    assert parted.status == "converged" and not parted.counts
    assert parted.epochs < 1.3 * whole.epochs


@pytest.mark.parametrize("options", [{}, {"factorize": True}])
def test_an_expired_limit_starts_no_ordering(options, no_ordering):
    result = P.lp(**SMALL["grid flow"](), time_limit=0, **options)
    assert (result.status, result.epochs) == ("time_limit", 0)


def test_an_expired_limit_keeps_a_checkpoints_dual_point(tmp_path):
    model = SMALL["grid flow"]() | {"checkpoint": tm.Checkpoint(tmp_path / "c", 1, resume=True)}
    first = P.lp(**model, factorize=True)
    assert_allclose(P.lp(**model, time_limit=0).dual, first.dual, rtol=1e-2, atol=1)


@pytest.mark.parametrize(
    ("error", "status"),
    [(KeyboardInterrupt, "interrupted"), (_program_methods.OutOfTime, "time_limit")],
)
def test_a_stop_in_the_ordering_keeps_the_trials_point(error, status, all_are_large, monkeypatch):
    def stop(*_):
        raise error

    monkeypatch.setattr(standard_form, "Elimination", stop)
    result = P.lp(**families.grid_flow(40))
    assert result.status == status and result.epochs > 100 and not result.stalled


def test_a_checkpoint_of_ctrl_c_is_resumed(all_are_large, tmp_path):
    model = SMALL["transport"]()
    options = {"factorize": False, "checkpoint": tm.Checkpoint(tmp_path / "c", 1, resume=True)}

    def interrupt(point):
        if point.residual < 1e-3:
            signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        stopped = P.lp(**model, **options, callback=interrupt)
    finally:
        signal.signal(signal.SIGINT, before)
    resumed = P.lp(**model, **options)
    assert (stopped.status, resumed.status) == ("interrupted", "converged")
    assert resumed.history.residual[0] < 1e-2


def test_only_a_random_graph_seems_to_fill_in():
    flow, grid = families.random_flow(20_000, 5)["A"], families.grid_flow(100)["A"]
    assert seems_to_fill_in(Matrix(flow))
    assert not seems_to_fill_in(Matrix(grid))
    assert not seems_to_fill_in(Matrix(sp.hstack([grid, np.ones((10_000, 1))], "csc")))


@given(st.integers(0, 2**32), st.sampled_from([1, 7, 513, 1100]), st.booleans())
def test_slices_give_the_products(seed, m, is_single):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, 70)) * (rng.random((m, 70)) < rng.random((m, 1)) ** 2)
    A = A.round() if is_single else A
    K, x, y = SlicedMap(LinearMap(sp.csc_array(A))), rng.random(70), rng.random(m)
    assert_allclose(K(x), A @ x, atol=1e-12)
    assert_allclose(K.adjoint(y), A.T @ y, atol=1e-12)


def test_slices_serve_tiles_that_cut_their_windows():
    rng = np.random.default_rng(0)
    K = LinearMap(sp.random_array((1500, 40), density=0.1, rng=rng))
    g, h = tm.operators.SquaredDistance(rng.random(40)), tm.operators.SecondOrderCones([5] * 300)
    plain, sliced = (
        tm.solve(tm.schemes.CondatVu(None, g, h, each, updates="full"), max_epochs=5)
        for each in (K, SlicedMap(K))
    )
    assert_allclose(sliced.dual, plain.dual, atol=1e-12)


@given(st.integers(0, 2**32), st.booleans())
def test_equilibration_is_that_of_ruiz(seed, has_Q):
    rng = np.random.default_rng(seed)
    A = 10 ** rng.uniform(-6, 6, (5, 7)) * rng.integers(-1, 2, (5, 7))
    Q = np.diag(10 ** rng.uniform(-3, 3, 7)) * has_Q
    unit = np.abs(A[A != 0]).mean() / (Q.max() or 1)
    sizes, scales = np.abs(np.block([[unit * Q, A.T], [A, np.zeros((5, 5))]])), np.ones(12)
    for _ in range(10):
        largest = (sizes * np.outer(scales, scales)).max(axis=1) + ~sizes.any(axis=1)
        if largest.min() > 0.7 and largest.max() < 1.4:
            break
        scales /= np.sqrt(largest)
    rows, columns = ruiz_scales(Matrix(sp.csc_array(Q)), Matrix(sp.csc_array(A)), lambda _: None)
    assert np.array_equal(np.append(columns, rows), 2 ** np.round(np.log2(scales)))


@pytest.mark.parametrize(
    ("needed", "seconds", "cell"),
    [(1e-3, 1, "3.0 at 1e-3"), (1e-4, 1, "4.0"), (1e-6, 1, "6.0 at 1e-6"), (1e-6, 6, "over 30")],
)
def test_the_benchmark_takes_the_loosest_tolerance_that_serves(needed, seconds, cell):
    def run_at(tol):
        return large_lp.Run(-seconds * np.log10(tol), tol <= needed)

    assert large_lp.best_run(run_at, large_lp.TOLERANCES) == cell


def test_the_benchmark_judges_the_answer_of_a_process():
    make = SMALL["PageRank"]
    right, wrong = (large_lp.race("", large_lp.Family(make, v), ["tmacpy"]) for v in (300, 301))
    assert float(right[-1]) < large_lp.SECONDS and wrong[-1] == "inaccurate"
