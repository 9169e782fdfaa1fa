"""Which peers apply to a problem, and how each does paths, classes and cross-validation."""

import functools
import importlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from benchmarks.map import methods
from benchmarks.map.problem import Answer, Fit, Model, Problem, Vector, column_squares
from benchmarks.map.workers import Entry, Solver

LARGEST_GRAM = 5000  # columns; also the samples of LIBSVM
# LIBLINEAR's -s, by the loss and the l1_ratio.
_SOLVERS: dict[tuple[str, float], tuple[int, ...]] = {
    ("logistic", 0): (0, 7), ("logistic", 1): (6,), ("squared-hinge", 0): (2, 1),
    ("squared-hinge", 1): (5,), ("hinge", 0): (3,), ("square", 0): (11, 12),
}  # fmt: skip


class Peer(NamedTuple):
    name: str
    module: str
    layout: str
    """"rows", "columns" or "liblinear"."""
    method: Callable[[Any, Vector, Model, Vector, float], Fit]
    is_direct: bool = False
    overwrites: bool = False
    """A dense A. For its first use it gets a copy, untimed."""
    shares_cores: bool = True
    """Whether folds or classes gain from threads: it frees the GIL and starts none itself."""
    jobs: int = 1


def entries(problem: Problem, cores: int) -> Iterator[Entry]:
    cores = problem.threads or cores
    for peer in applicable(problem, cores):
        variants = [peer]
        if problem.task in ("cv", "classes") and peer.shares_cores and cores > 1:
            threaded = peer._replace(name=f"{peer.name}, {cores} jobs", jobs=cores)
            variants = [peer, threaded] if problem.A.size < 100_000 else [threaded]
        for each in variants:
            is_apart = each.module == "adelie"
            yield Entry(
                each.name,
                partial(solver, problem, each),
                None if is_apart else partial(_preload, problem, each),
                each.is_direct,
                is_apart,
                1 if each.jobs > 1 else problem.threads,
            )
    if problem.task == "cv" and problem.model.loss == "square" and problem.model.l1_ratio:
        prepare = partial(_elastic_net_cv, problem, cores)
        preload = partial(_import, "sklearn.linear_model")
        yield Entry("scikit-learn ElasticNetCV", prepare, preload, blas_threads=1)


def applicable(problem: Problem, cores: int) -> Iterator[Peer]:
    families = [_scipy, _liblinear, _scikit_learn, _coordinate_descent]
    if problem.model.group > 1:
        families = [_skglm_groups, _adelie]
    elif problem.model.loss == "multinomial":
        families = [_scikit_learn, _glmnet]
    elif problem.model.loss == "poisson":
        families = [_glum, _adelie]
    for family in families:
        yield from family(problem, cores)


def _scipy(problem: Problem, cores: int) -> Iterator[Peer]:
    (loss, ratio, *_), A = problem.model, problem.A

    def peer(name: str, method: Any, layout: str = "rows", **traits: Any) -> Peer:
        return Peer(f"SciPy {name}", "scipy", layout, method)._replace(**traits)

    if loss == "square" and not ratio:
        if min(A.shape) <= LARGEST_GRAM:
            for how in ["Cholesky", "eigh"][: len(problem.lams)]:
                yield peer(how, partial(methods.normal_equations, how=how), is_direct=True)
        if not (problem.lams.any() or sp.issparse(A)):
            for driver in "gelsy", "gelsd":
                method = partial(methods.lstsq, driver=driver)
                yield peer(f"lstsq {driver}", method, "columns", is_direct=True, overwrites=True)
        for how in "cg", "lsqr":
            yield peer(how, partial(methods.krylov, how=how))
    elif loss != "hinge":
        yield peer("L-BFGS", methods.lbfgs)


def _liblinear(problem: Problem, cores: int) -> Iterator[Peer]:
    """The duals have no -R, so their bias is penalized; the true objective decides."""
    for s in _SOLVERS.get((problem.model.loss, problem.model.l1_ratio), ()):
        is_dual = s in (1, 3, 7, 12)
        if is_dual and not problem.lams.all():
            continue
        biases = [""]
        if problem.model.intercept:
            biases = [" -B 1", f" -B {_long_bias(problem):.2g}"] if is_dual else [" -B 1 -R"]
        for bias, threads in product(biases, sorted({1, 1 if s in (7, 12) else cores})):
            flags = f"-s {s}{bias}" + f" -m {threads}" * (threads > 1)
            method, name = partial(methods.liblinear, flags=flags), f"LIBLINEAR {flags}"
            yield Peer(
                name, "liblinear.liblinearutil", "liblinear", method, shares_cores=threads < 2
            )


def _long_bias(problem: Problem) -> float:
    """The value of a constant feature whose weight is so small that its penalty hardly counts."""
    return 10 * float(np.sqrt(column_squares(problem.A).sum() / len(problem.b)))


def _scikit_learn(problem: Problem, cores: int) -> Iterator[Peer]:
    (loss, ratio, intercept, *_), (m, n) = problem.model, problem.A.shape
    is_dense, is_penalized = not sp.issparse(problem.A), problem.lams.all()

    def peer(name: str, method: Any, layout: str = "rows", **traits: Any) -> Peer:
        return Peer(f"scikit-learn {name}", "sklearn.linear_model", layout, method)._replace(
            **traits
        )

    def estimator(kind: str, name: str, **settings: Any) -> Peer:
        return peer(name, partial(methods.sklearn_estimator, kind=kind, **settings))

    scaling = _long_bias(problem) if intercept else 1
    duals = {"primal": False} if loss != "hinge" else {}
    duals |= {"dual": True} if is_penalized and not ratio else {}
    if loss == "square" and ratio:
        by_columns = partial(peer, layout="columns", overwrites=True)
        yield by_columns("enet_path", partial(methods.enet_path, gram=False))
        if is_dense and n <= min(LARGEST_GRAM, 2 * m):
            yield by_columns("enet_path, precompute", partial(methods.enet_path, gram=True))
        if is_dense and ratio == 1:
            yield by_columns("lars_path", methods.lars, is_direct=True)
    elif loss == "square":
        direct = ["cholesky"] * (min(m, n) <= LARGEST_GRAM and (is_dense or not intercept))
        direct += ["svd"] * is_dense
        for name in *direct, "sparse_cg", "lsqr", *["sag", "saga"] * (is_dense or not intercept):
            yield estimator("Ridge", f"Ridge {name}", solver=name)._replace(
                is_direct=name in direct
            )
    elif loss in ("logistic", "multinomial"):
        logistic = partial(estimator, "LogisticRegression", l1_ratio=ratio, warm_start=True)
        smooth = ["lbfgs", "newton-cg", "sag"]
        smooth += ["newton-cholesky"] * (n * problem.model.width <= LARGEST_GRAM)
        for name in *smooth * (not ratio), "saga":
            yield logistic(name, solver=name)
        for name, dual in duals.items() if ratio in (0, 1) and loss == "logistic" else ():
            yield logistic(
                f"liblinear {name}", solver="liblinear", dual=dual, intercept_scaling=scaling
            )
    elif loss != "huber" and ratio in (0, 1):  # HuberRegressor also fits a scale
        terms = {"loss": loss.replace("-", "_"), "penalty": "l1" if ratio else "l2"}
        for name, dual in duals.items():
            yield estimator(
                "LinearSVC", f"LinearSVC {name}", dual=dual, intercept_scaling=scaling, **terms
            )
        if loss == "hinge" and intercept and m <= 4 * LARGEST_GRAM:
            yield estimator("SVC", "SVC")


def _coordinate_descent(problem: Problem, cores: int) -> Iterator[Peer]:
    loss, ratio, intercept, *_ = problem.model
    if loss != "squared-hinge" and not (loss == "hinge" and intercept):
        layout = "rows" if loss == "hinge" else "columns"
        yield Peer("skglm", "skglm", layout, methods.skglm, shares_cores=False)
    if loss not in ("square", "logistic"):
        return
    if ratio if loss == "square" else ratio == 1 and not intercept:
        yield Peer("celer", "celer", "columns", methods.celer, overwrites=True, shares_cores=False)
    yield from _glmnet(problem, cores)
    yield from _adelie(problem, cores)


def _has_gram(problem: Problem) -> bool:
    m, n = problem.A.shape
    return problem.model.loss == "square" and n <= min(LARGEST_GRAM, 2 * m)


def _leads(problem: Problem) -> dict[str, int]:
    """The numbers of lams that may lead down to a single one, by their part of a peer's name."""
    has_path = problem.model.l1_ratio and len(problem.lams) == 1
    return {"": 0, ", by a path": 8} if has_path else {"": 0}


def _glmnet(problem: Problem, cores: int) -> Iterator[Peer]:
    modes = {"naive": 2} if problem.model.loss == "square" else {"Newton": 0, "bound": 1}
    modes |= {"covariance": 1} if _has_gram(problem) else {}
    for path, lead in _leads(problem).items():
        for name, mode in modes.items():
            method = partial(methods.glmnet, mode=mode, lead=lead)
            yield Peer(f"glmnet {name}{path}", "glmnet", "columns", method, overwrites=True)


def _adelie(problem: Problem, cores: int) -> Iterator[Peer]:
    if _has_gram(problem) and problem.model.l1_ratio:
        yield Peer("adelie Gram", "adelie", "rows", methods.adelie_gram, shares_cores=False)
    for path, lead in _leads(problem).items():
        for threads in sorted({1, cores}):
            method = partial(methods.adelie, threads=threads, lead=lead)
            name = "adelie" + f" on {threads} threads" * (threads > 1) + path
            yield Peer(name, "adelie", "columns", method, shares_cores=False)


def _skglm_groups(problem: Problem, cores: int) -> Iterator[Peer]:
    """It has groups for the logistic loss only on dense data."""
    is_logistic = problem.model.loss == "logistic"
    if not (is_logistic and sp.issparse(problem.A)):
        name = "skglm GroupProxNewton" if is_logistic else "skglm GroupBCD"
        method = partial(methods.skglm_groups, newton=is_logistic)
        yield Peer(name, "skglm", "columns", method, overwrites=True)


def _glum(problem: Problem, cores: int) -> Iterator[Peer]:
    if len(problem.lams) > 1:
        return
    solvers = ["irls-cd"] if problem.model.l1_ratio else ["irls-ls", "lbfgs"]
    layouts = ["columns"] if sp.issparse(problem.A) else ["columns", "rows"]
    pools = {(cores, cores): " on OpenMP and BLAS", (cores, 1): " on OpenMP", (1, 1): ""}
    for how, layout, threads in product(solvers, layouts, pools):
        name = f"glum {how}, by {layout}{pools[threads]}"
        yield Peer(name, "glum", layout, partial(methods.glum, solver=how, threads=threads))


def solver(problem: Problem, peer: Peer) -> Solver:
    _warm_up(problem, peer)
    return cold_solver(problem, peer)


def cold_solver(problem: Problem, peer: Peer) -> Solver:
    data = _laid_out(problem, peer.layout)
    each = ThreadPoolExecutor(peer.jobs).map if peer.jobs > 1 else map
    return lambda tol: partial(solve, problem, peer, _own(peer, data), tol, each)


def solve(problem: Problem, peer: Peer, data: Any, tol: float, each: Any = map) -> Answer:
    b, model, lams = problem.b, problem.model, problem.lams

    def fit_class(signs: Vector) -> Fit:
        return peer.method(_own(peer, data), signs, model, lams, tol)

    def fit_fold(fold: tuple[Any, Any]) -> tuple[Fit, Vector]:
        rows, held = fold
        fit = peer.method(_rows_of(data, rows), b[rows], model, problem.fold_lams(rows), tol)
        return fit, problem.held_out_error(fit, held)

    if problem.task == "classes":
        x, c = zip(*each(fit_class, problem.targets), strict=True)
        return Answer(Fit((sp.vstack if sp.issparse(x[0]) else np.vstack)(x), np.hstack(c)))
    if problem.task != "cv":
        return Answer(peer.method(data, b, model, lams, tol))
    folds, errors = zip(*each(fit_fold, problem.folds), strict=True)
    chosen = int(np.mean(errors, axis=0).argmin())
    return Answer(peer.method(data, b, model, lams[[chosen]], tol), folds, chosen, np.array(errors))


def _elastic_net_cv(problem: Problem, cores: int) -> Solver:
    """It keeps no fits of the folds, so those are judged by the same paths, untimed."""
    from sklearn.linear_model import ElasticNetCV

    data, (_, ratio, intercept, *_) = _laid_out(problem, "columns"), problem.model
    alphas = problem.lams / len(problem.b)
    gram = not sp.issparse(data) and len(problem.folds[0][0]) > data.shape[1]
    twin = Peer("", "", "columns", partial(methods.enet_path, gram=gram), overwrites=True)

    def run(tol: float) -> Callable[[], Answer]:
        found = ElasticNetCV(
            l1_ratio=ratio, alphas=alphas, fit_intercept=intercept, cv=problem.folds, tol=tol / 10,
            max_iter=methods.ENDLESS, n_jobs=cores if data.size > 100_000 else None,
        ).fit(data, problem.b)  # fmt: skip
        fit, chosen = Fit(found.coef_[None], found.intercept_), abs(alphas - found.alpha_).argmin()
        return lambda: Answer(fit, solve(problem, twin, _own(twin, data), tol).folds, int(chosen))

    return lambda tol: partial(run, tol)


def lay_out(A: Any, layout: str, intercept: bool) -> Any:
    if layout == "liblinear":
        return methods.LiblinearRows(A, intercept)
    if sp.issparse(A):  # the peers do not all take sparse arrays
        return sp.csr_matrix(A) if layout == "rows" else sp.csc_matrix(A)
    return A if layout == "rows" else np.asfortranarray(A)


@functools.lru_cache(maxsize=3)
def _laid_out(problem: Problem, layout: str) -> Any:
    return lay_out(problem.A, layout, problem.model.intercept)


def _own(peer: Peer, data: Any) -> Any:
    return data.copy("K") if peer.overwrites and isinstance(data, np.ndarray) else data


def _rows_of(data: Any, rows: Any) -> Any:
    if isinstance(data, np.ndarray) and data.flags.f_contiguous:
        return data.T.take(rows, axis=1).T
    return data[rows]


def _import(module: str) -> None:
    importlib.import_module(module)


def _preload(problem: Problem, peer: Peer) -> None:
    """What the workers inherit. It must start no OpenMP threads, which a fork would lose."""
    _import(peer.module)
    _laid_out(problem, peer.layout)
    if peer.module == "skglm":
        _warm_up(problem, peer)


def toy(problem: Problem) -> Problem:
    """The same kind of problem at a trifling size, on which code gets loaded and compiled."""
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((30, 4)), np.resize([1.0, -1.0], 30)
    A[:, 0] += b
    if problem.model.loss in ("poisson", "multinomial"):
        b = np.arange(30.0) % max(2, problem.model.width)
    lams = np.ones(1) * problem.lams.all()
    return replace(problem, A=sp.csr_array(A) if sp.issparse(problem.A) else A, b=b, lams=lams)


def _warm_up(problem: Problem, peer: Peer) -> None:
    small = toy(problem)
    data = lay_out(small.A, peer.layout, small.model.intercept)
    peer.method(data, small.b, small.model, small.lams, 1e-4)
