"""Each peer's way to solve a `Model` along some lams, with as little around it as it allows.

All take (A, b, model, lams, tol) and return a `Fit`. The error in the objective should fall about
as tol², so a peer that stops on a change in the objective gets the square.
"""

import copy
import ctypes
import functools
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import linalg, optimize
from scipy.sparse.linalg import LinearOperator, cg, lsqr
from threadpoolctl import ThreadpoolController

from benchmarks.map.problem import LOSSES, SLOPES, Fit, Model, Vector, column_squares, lam_max

ENDLESS = 10**7  # iterations; a slow peer is stopped by the clock


class Extras(NamedTuple):
    """What glmnet and adelie take beyond a `Model`. The weights must have the mean 1."""

    weights: Vector | None = None
    offset: Vector | None = None
    standardize: bool = False


_PLAIN = Extras()


def _fit(rows: Iterable[Vector], n: int, width: int = 1) -> Fit:
    """From rows of n x width coefficients, which the intercepts may follow."""
    both = np.array(list(rows))
    if width > 1:
        return Fit(both[:, : n * width], both[:, n * width :])
    return Fit(both[:, :n], both[:, n] if both.shape[1] > n else 0.0)


def _means(A: Any, b: Vector, model: Model) -> tuple[Vector, float]:
    if not model.intercept:
        return np.zeros(A.shape[1]), 0.0
    return np.ones(len(b)) @ A / len(b), float(b.mean())


def _centered(A: Any, b: Vector, model: Model) -> tuple[dict[str, Any], Callable[[Any], Fit]]:
    """Arguments for a path function without an intercept, and how to get that back. Changes A."""
    means, level = _means(A, b, model)
    arguments = {"X": A, "y": b - level}
    if model.intercept and sp.issparse(A):
        arguments |= {"X_offset": means, "X_scale": np.ones(len(means))}
    elif model.intercept:
        A -= means
    return arguments, lambda x: Fit(x, level - x @ means if model.intercept else 0.0)


def _gram(A: Any, means: Vector) -> Vector:
    gram = (A.T @ A).toarray() if sp.issparse(A) else A.T @ A
    if means.any():
        gram -= A.shape[0] * np.outer(means, means)
    return gram


def _lead_in(A: Any, b: Vector, model: Model, lams: Vector, steps: int) -> Vector:
    """The lams, after some that lead down to them from lam_max."""
    top = lam_max(A, b, model) if steps else 0
    return np.r_[np.geomspace(top, lams[0], steps + 2)[1:-1], lams] if top > lams[0] else lams


def normal_equations(A: Any, b: Vector, model: Model, lams: Vector, tol: float, how: str) -> Fit:
    """Factors the smaller of AᵀA and AAᵀ: by "Cholesky" for each lam, or by "eigh" for all."""
    (means, level), is_wide = _means(A, b, model), A.shape[1] > len(b)
    if is_wide:
        gram, right = _gram(A.T, np.zeros(0)), b - level
        if model.intercept:
            gram -= gram.mean(axis=0)
            gram -= gram.mean(axis=1, keepdims=True)
    else:
        gram, right = _gram(A, means), (b - level) @ A
    if how == "eigh":
        values, vectors = np.linalg.eigh(gram)
        x = (right @ vectors / (values + lams[:, None])) @ vectors.T
    else:
        x, diagonal = np.empty((len(lams), len(gram))), gram.diagonal().copy()
        for k, lam in enumerate(lams):
            np.fill_diagonal(gram, diagonal + lam)
            # NumPy's, since SciPy has another BLAS, whose threads would compete with the product's.
            x[k] = linalg.cho_solve((np.linalg.cholesky(gram).T, False), right, check_finite=False)
    x = x @ A if is_wide else x
    return Fit(x, level - x @ means)


def lstsq(A: Any, b: Vector, model: Model, lams: Vector, tol: float, driver: str) -> Fit:
    data, finish = _centered(A, b, model)
    x = linalg.lstsq(A, data["y"], 1e-12, True, check_finite=False, lapack_driver=driver)[0]
    return finish(x[None])


def krylov(A: Any, b: Vector, model: Model, lams: Vector, tol: float, how: str) -> Fit:
    """ "lsqr", or "cg" on the normal equations with their diagonal as the preconditioner."""
    (m, n), (means, level), transposed = A.shape, _means(A, b, model), A.T
    data = LinearOperator((m, n), lambda x: A @ x - means @ x, transposed.dot, dtype=float)
    rows = [np.zeros(n)]
    if how == "lsqr":
        rows += [lsqr(data, b - level, lam**0.5, tol, tol, 0, ENDLESS)[0] for lam in lams]
    else:
        right, squares = transposed @ (b - level), column_squares(A) - m * means**2
        for lam in lams:
            normal = LinearOperator(
                (n, n), lambda x, lam=lam: transposed @ data.matvec(x) + lam * x, dtype=float
            )
            inverse = sp.diags_array(1 / np.where(squares + lam > 0, squares + lam, 1))
            rows.append(cg(normal, right, rows[-1], rtol=tol, maxiter=ENDLESS, M=inverse)[0])
    x = np.array(rows[1:])
    return Fit(x, level - x @ means)


def lbfgs(A: Any, b: Vector, model: Model, lams: Vector, tol: float) -> Fit:
    """In variables scaled by the columns' norms. Under an ℓ1 penalty x = u − v, with u, v ≥ 0."""
    (m, n), ratio, transposed = A.shape, model.l1_ratio, A.T
    signs = np.array([[1.0], [-1.0]] if ratio else [[1.0]])
    size, squares = n * len(signs), column_squares(A) + lams[-1] * (1 - ratio)
    scales = np.where(squares > 0, squares, 1) ** -0.5

    def unpack(v: Vector) -> tuple[Vector, float]:
        return scales * (v[:n] - v[n:size] if ratio else v[:n]), v[size:].sum() / m**0.5

    def objective(v: Vector, l1: float, l2: float) -> tuple[float, Vector]:
        x, c = unpack(v)
        z = A @ x + c
        slopes = SLOPES[model.loss](z, b)
        value = LOSSES[model.loss](z, b).sum() + l2 / 2 * np.sum(x * x)
        value += l1 * np.sum(v[:size].reshape(-1, n) * scales)
        gradient = scales * (signs * (transposed @ slopes + l2 * x) + l1)
        return value, np.append(gradient, [slopes.sum() / m**0.5] * model.intercept)

    v, rows = np.zeros(size + model.intercept), []
    bounds = optimize.Bounds(np.where(np.arange(len(v)) < size, 0, -np.inf)) if ratio else None
    options = {"ftol": tol**2 / 100, "gtol": 0, "maxiter": ENDLESS, "maxfun": ENDLESS}
    for lam in lams:
        terms = lam * ratio, lam * (1 - ratio)
        v = optimize.minimize(
            objective, v, terms, "L-BFGS-B", True, bounds=bounds, options=options
        ).x
        rows.append(np.append(*unpack(v)))
    return _fit(rows, n)


class LiblinearRows:
    """LIBLINEAR's own format. Folds and classes share the entries, as they do inside it."""

    def __init__(self, A: Any, intercept: bool) -> None:
        from liblinear import liblinear

        self.shape, bias = A.shape, 1 if intercept else -1
        self._whole = liblinear.problem(np.zeros(A.shape[0]), sp.csr_matrix(A), bias)
        self._lock = threading.Lock()
        self._starts = np.ctypeslib.as_array(
            ctypes.cast(self._whole.x, ctypes.POINTER(ctypes.c_uint64)), A.shape[:1]
        )

    def __getitem__(self, rows: Any) -> "LiblinearRows":
        part = copy.copy(self)
        part._starts = self._starts[rows]
        return part

    def labelled(self, b: Vector, bias: float) -> Any:
        with self._lock:
            if bias != self._whole.bias:  # it can only add a bias or remove one
                self._whole.set_bias(-1)
                self._whole.set_bias(bias)
        problem = self._whole.copy()
        problem.l, problem.x = len(b), self._starts.ctypes.data_as(type(problem.x))
        problem.y = b.ctypes.data_as(type(problem.y))
        return problem


def cost_of(model: Model, lam: float) -> float:
    """The C of LIBLINEAR, whose squared losses lack the ½. A huge one stands for no penalty."""
    return (0.5 if model.loss in ("square", "squared-hinge") else 1) / (lam or 1e-9)


def liblinear(
    A: LiblinearRows, b: Vector, model: Model, lams: Vector, tol: float, flags: str
) -> Fit:
    from liblinear import liblinearutil

    n, bias = A.shape[1], liblinearutil.parameter(flags).bias
    problem = A.labelled(b, bias)
    rows: list[Vector] = []
    for lam in lams:
        settings = liblinearutil.parameter(f"{flags} -c {cost_of(model, lam)} -e {tol} -p 0 -q")
        if rows and settings.solver_type in (0, 2, 11):
            settings.init_sol = rows[-1].ctypes.data_as(type(settings.init_sol))
        trained = liblinearutil.train(problem, settings)
        rows.append(np.ctypeslib.as_array(trained.w, (n + model.intercept,)).copy())
    fit = _fit(rows, n)  # with the labels ±1, the weights are always those of +1
    return Fit(fit.x, fit.c * bias)


def sklearn_estimator(
    A: Any, b: Vector, model: Model, lams: Vector, tol: float, kind: str, **settings: Any
) -> Fit:
    from sklearn import config_context, linear_model, svm

    if kind == "SVC":
        estimator = svm.SVC(kernel="linear", tol=tol, cache_size=1000)
    else:
        make = getattr(svm if kind == "LinearSVC" else linear_model, kind)
        settings |= {"tol": tol, "max_iter": ENDLESS, "random_state": 0}
        estimator = make(fit_intercept=model.intercept, **settings)
    rows = []
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for lam in lams:
            if kind == "Ridge":
                estimator.alpha = lam
            else:
                estimator.C = cost_of(model, lam)
            x = estimator.fit(A, b).coef_
            rows.append(np.append(x.toarray() if sp.issparse(x) else x.T, estimator.intercept_))
    return _fit(rows, A.shape[1], model.width)


def enet_path(A: Any, b: Vector, model: Model, lams: Vector, tol: float, gram: bool) -> Fit:
    """What Lasso and ElasticNet run."""
    from sklearn import config_context, linear_model

    data, finish = _centered(A, b, model)
    data |= {"precompute": A.T @ A, "Xy": data["y"] @ A} if gram else {"precompute": False}
    with config_context(skip_parameter_validation=True):
        found = linear_model.enet_path(
            **data, l1_ratio=model.l1_ratio, alphas=lams / len(b), tol=tol / 10, max_iter=ENDLESS,
            check_input=False, copy_X=False,
        )  # fmt: skip
    return finish(found[1].T)


def lars(A: Any, b: Vector, model: Model, lams: Vector, tol: float) -> Fit:
    """The lasso's solution is linear in lam between the knots."""
    from sklearn.linear_model import lars_path

    (data, finish), alphas = _centered(A, b, model), lams / len(b)
    knots, _, x = lars_path(
        **data, Gram="auto", method="lasso", alpha_min=alphas[-1], max_iter=10 * min(A.shape),
        copy_X=False,
    )  # fmt: skip
    places = np.interp(-alphas, -knots, np.arange(len(knots)))
    below, above = x[:, np.floor(places).astype(int)], x[:, np.ceil(places).astype(int)]
    return finish((below + places % 1 * (above - below)).T)


def celer(A: Any, b: Vector, model: Model, lams: Vector, tol: float) -> Fit:
    from celer import celer_path

    path = partial(celer_path, tol=tol / 10, prune=True, max_iter=1000)
    if model.loss == "logistic":
        return Fit(path(A, b, "logreg", alphas=lams, use_PN=True)[1].T, 0.0)
    data, finish = _centered(A, b, model)
    return finish(path(**data, pb="lasso", alphas=lams / len(b), l1_ratio=model.l1_ratio)[1].T)


def skglm(A: Any, b: Vector, model: Model, lams: Vector, tol: float) -> Fit:
    """One penalty serves for all, since each pair of a loss and a penalty compiles for seconds."""
    from skglm import datafits, penalties, solvers

    (m, n), rows = A.shape, []
    settings = {"max_iter": 1000, "fit_intercept": model.intercept}
    if model.loss == "hinge":  # the dual, which has no intercept
        signed = sp.csc_matrix(A.T.multiply(b)) if sp.issparse(A) else (A * b[:, None]).T
        dual, solver = np.zeros(m), solvers.AndersonCD(tol=tol, **settings)
        for lam in lams:
            box = penalties.IndicatorBox(1 / lam)
            dual = solver.solve(signed, b, datafits.QuadraticSVC(), box, dual, signed @ dual)[0]
            rows.append(signed @ dual)
        return _fit(rows, n)
    kind = solvers.ProxNewton if model.loss == "logistic" else solvers.AndersonCD
    loss = {"square": datafits.Quadratic, "logistic": datafits.Logistic}.get(model.loss)
    x, z = np.zeros(n + model.intercept), np.zeros(m)  # the solver keeps z at Ax + c
    for alpha in lams / m:
        solver = kind(tol=tol * (alpha if model.l1_ratio else 0.1), **settings)
        penalty = penalties.L1_plus_L2(alpha, model.l1_ratio)
        x = solver.solve(A, b, loss() if loss else datafits.Huber(1.0), penalty, x, z)[0]
        rows.append(x.copy())
    return _fit(rows, n)


def skglm_groups(A: Any, b: Vector, model: Model, lams: Vector, tol: float, newton: bool) -> Fit:
    """Dense data of the square loss is centered, which spares the intercept's slow updates."""
    from skglm import datafits, penalties, solvers

    if model.intercept and model.loss == "square" and not sp.issparse(A):
        data, finish = _centered(A, b, model)
        return finish(
            skglm_groups(A, data["y"], model._replace(intercept=False), lams, tol, newton).x
        )
    (m, n), rows = A.shape, []
    groups = np.append(model.group_starts(n), n).astype(np.int32), np.arange(n, dtype=np.int32)
    loss = datafits.QuadraticGroup if model.loss == "square" else datafits.LogisticGroup
    kind = solvers.GroupProxNewton if newton else solvers.GroupBCD
    x, z, weights = np.zeros(n + model.intercept), np.zeros(m), np.sqrt(model.group_sizes(n))
    for alpha in lams / m:
        solver = kind(tol=tol * alpha, max_iter=1000, fit_intercept=model.intercept)
        penalty = penalties.WeightedGroupL2(alpha, weights, *groups)
        x = solver.solve(A, b, loss(*groups), penalty, x, z)[0]
        rows.append(x.copy())
    return _fit(rows, n)


@functools.cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def glum(
    A: Any, b: Vector, model: Model, lams: Vector, tol: float, solver: str, threads: tuple[int, int]
) -> Fit:
    """Poisson regression at one lam, on so many threads of OpenMP and of BLAS."""
    from glum import GeneralizedLinearRegressor

    estimator = GeneralizedLinearRegressor(
        family="poisson", alpha=lams.item() / len(b), l1_ratio=model.l1_ratio, solver=solver,
        fit_intercept=model.intercept, gradient_tol=tol, max_iter=10_000, force_all_finite=False,
    )  # fmt: skip
    with _thread_pools().limit(limits={"openmp": threads[0], "blas": threads[1]}):
        estimator.fit(A, b)
    return Fit(estimator.coef_[None], estimator.intercept_)


def glmnet_penalty(b: Vector, model: Model) -> tuple[float, float]:
    """Its alpha, and its lambda over our lam.

    It scales a Gaussian b to unit variance, which divides the ridge term by that deviation.
    """
    deviation = b.std() if model.intercept else np.sqrt(np.mean(b * b))
    ridge = (1 - model.l1_ratio) * (deviation if model.loss == "square" else 1)
    return model.l1_ratio / (model.l1_ratio + ridge), (model.l1_ratio + ridge) / len(b)


def glmnet(
    A: Any,
    b: Vector,
    model: Model,
    lams: Vector,
    tol: float,
    mode: int,
    lead: int = 0,
    extras: Extras = _PLAIN,
) -> Fit:
    """The Fortran routines themselves, with a compressed result.

    The mode is 1 for covariance updates and 2 for naive ones; or, for classes, 0 for Newton's
    method, 1 for a bound on the Hessian, and 2 for the groups that are rows of x.
    """
    from glmnet import _glmnet

    (m, n), (alpha, factor) = A.shape, glmnet_penalty(b, model)
    grid = _lead_in(A, b, model, lams, lead) * factor * model.group**0.5
    weights = np.ones(m) if extras.weights is None else extras.weights.copy()
    most = min(n, 5 * m + 2000) if alpha == 1 else n  # features that are ever active
    limits = np.empty((2, n), order="F")
    limits[0], limits[1] = -9e35, 9e35
    common = {
        "parm": alpha, "jd": 0, "vp": np.ones(n), "cl": limits, "ne": n + 1, "nx": most,
        "flmin": 1.0, "ulam": grid, "thr": tol**2 / 100, "intr": model.intercept,
        "isd": extras.standardize, "maxit": ENDLESS, "x": A,
    }  # fmt: skip
    if sp.issparse(A):
        common |= {"no": m, "ni": n, "x": A.data, "ix": A.indptr + 1, "jx": A.indices + 1}
    if model.loss == "square":
        routine = _glmnet.spelnet if sp.issparse(A) else _glmnet.elnet
        y = b.copy() if extras.offset is None else b - extras.offset
        found = routine(ka=mode, y=y, w=weights, **common)
    else:
        routine = _glmnet.splognet if sp.issparse(A) else _glmnet.lognet
        labels = np.arange(model.width) if model.width > 1 else np.array([1, -1])
        counts = ((b == labels[:, None]) * weights).T
        offsets = np.zeros(counts.shape, order="F")
        if extras.offset is not None:
            offsets[:] = extras.offset.reshape(m, -1)
        found = routine(nc=model.width, y=counts, g=offsets, kopt=mode, **common)
    solved, c, values, features, sizes = found[:5]
    if found[-1] > 0 or solved < len(grid):
        raise RuntimeError(f"code {found[-1]} after {solved} of {len(grid)} lams")
    count, used, width = len(lams), sizes.max(), model.width
    values = values.reshape(most, width, -1, order="F")[:used, :, -count:].transpose(2, 0, 1)
    entries = ((features[:used, None] - 1) * width + np.arange(width)).ravel()
    x = values.ravel(), np.tile(entries, count), len(entries) * np.arange(count + 1)
    return Fit(sp.csr_array(x, (count, n * width)), (c.T if width > 1 else c.ravel())[-count:])


def adelie(
    A: Any,
    b: Vector,
    model: Model,
    lams: Vector,
    tol: float,
    threads: int,
    lead: int = 0,
    extras: Extras = _PLAIN,
) -> Fit:
    """Its multinomial loss is ours over the number of classes, and its groups are the rows of x."""
    import adelie as ad

    view = (ad.matrix.sparse if sp.issparse(A) else ad.matrix.dense)(A, n_threads=threads)
    weights = None if extras.weights is None else extras.weights / len(b)
    if extras.standardize:  # its own scales would ignore the weights
        means = np.average(A, 0, weights)
        scales = np.average((A - means) ** 2, 0, weights) ** 0.5
        view = ad.matrix.standardize(view, np.zeros_like(means), scales)
    if model.loss == "multinomial":
        family = ad.glm.multinomial(np.eye(model.width)[b.astype(int)], weights=weights)
    elif model.loss == "logistic":
        family = ad.glm.binomial((b + 1) / 2, weights=weights)
    else:
        family = (ad.glm.gaussian if model.loss == "square" else ad.glm.poisson)(b, weights=weights)
    grid = _lead_in(A, b, model, lams, lead) / len(b) / model.width
    state = ad.grpnet(
        view, family, intercept=model.intercept, irls_tol=tol**2 / 100, n_threads=threads,
        offsets=extras.offset, **_adelie_settings(model, A.shape[1], grid, tol),
    )  # fmt: skip
    x = _adelie_rows(state, grid)[-len(lams) :]
    if extras.standardize:
        x = x.toarray() / scales.repeat(model.width)
    return Fit(x, state.intercepts[-len(lams) :])


def adelie_gram(A: Any, b: Vector, model: Model, lams: Vector, tol: float) -> Fit:
    import adelie as ad

    (means, level), m = _means(A, b, model), len(b)
    gram, settings = (
        np.asfortranarray(_gram(A, means).T / m),
        _adelie_settings(model, A.shape[1], lams / m, tol),
    )
    x = _adelie_rows(ad.gaussian_cov(gram, (b - level) @ A / m, **settings), lams)
    return Fit(x, level - x @ means)


def _adelie_settings(model: Model, n: int, grid: Vector, tol: float) -> dict[str, Any]:
    return {
        "alpha": model.l1_ratio, "lmda_path": grid, "tol": tol**2 / 100, "max_iters": ENDLESS,
        "early_exit": False, "progress_bar": False,
        "groups": model.group_starts(n) if model.group > model.width else None,
    }  # fmt: skip


def _adelie_rows(state: Any, grid: Vector) -> Any:
    if (x := state.betas).shape[0] < len(grid):
        raise RuntimeError(f"it ended after {x.shape[0]} of {len(grid)} lams")
    return x
