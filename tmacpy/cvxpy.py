"""A solver for CVXPY over `tmacpy.problems.Program`. It needs the extra `cvxpy`.

CVXPY asks for min ½ xᵀPx + cᵀx over b − A x in a product of cones, and for multipliers z in the
dual cones with P x + c + Aᵀz = 0.
"""

import importlib.util

if importlib.util.find_spec("cvxpy") is None:
    raise ImportError("tmacpy.cvxpy needs CVXPY: pip install cvxpy")

from collections.abc import Callable
from time import perf_counter
from typing import Any, ClassVar, NamedTuple

import cvxpy
import numpy as np
import scipy.sparse as sp
from cvxpy import settings

if tuple(map(int, cvxpy.__version__.split(".")[:2])) < (1, 10):
    raise ImportError(f"tmacpy.cvxpy needs CVXPY 1.10 or later, not {cvxpy.__version__}")

from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from tmacpy import _checks, operators
from tmacpy._checks import Vector
from tmacpy.drivers import Progress, Result, Status
from tmacpy.drivers._options import OPTIONS, checked
from tmacpy.problems import Program
from tmacpy.problems._threads import at_most_threads

__all__ = ["TMAC"]

_CHOICE = "method", "factorize"
_KEYWORDS = {*OPTIONS, *_CHOICE}
# On exponential and power cones, the error of x is about the square root of the objective's.
_TIGHT_TOL = 1e-8
_INACCURATE = 1e-4  # the largest residual at which a stalled solve still gives its point
_STATUSES = {
    Status.CONVERGED: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.MAX_EPOCHS: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
    Status.DIVERGED: settings.SOLVER_ERROR,
}


class _Outcome(NamedTuple):
    status: str
    result: Result
    dual: Vector | None
    """z, or the ray that proves the problem infeasible."""
    setup_seconds: float


class TMAC(ConicSolver):
    """The solver for `problem.solve(solver=TMAC())` in CVXPY.

    It takes continuous problems with linear, second-order, exponential, power and semidefinite
    cones. `problem.solver_stats.extra_stats` is the `Result`, in CVXPY's standard form.

    Parameters
    ----------
    **options
        Those of `tmacpy.problems.qp`, such as `tol`, `max_epochs`, `time_limit` and `factorize`.
        The keywords of `problem.solve` override them, but CVXPY keeps `method` for itself there.
        With exponential or power cones, `tol` is 1e-8 by default.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from tmacpy.cvxpy import TMAC
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.sum(x) >= 2])
    >>> print(round(problem.solve(solver=TMAC()), 3), problem.status, x.value.round(3).tolist())
    2.0 optimal [1.0, 1.0]
    """

    SUPPORTED_CONSTRAINTS: ClassVar = [Zero, NonNeg, SOC, ExpCone, PowCone3D, SvecPSD]
    BOUNDED_VARIABLES = True
    EXP_CONE_ORDER: ClassVar = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.UPPER
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = _known(options)

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps a compiled problem and its warm start only while the solver is equal."""
        if not isinstance(other, TMAC) or type(other) is not type(self):
            return NotImplemented
        return self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "TMAC"

    def import_solver(self) -> None:
        """There is nothing left to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{tmacpy,\n  title = {tmacpy}\n}\n"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        data[settings.OFFSET] = inverse_data[settings.OFFSET]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> _Outcome:
        started = perf_counter()
        given = {key: value for key, value in (solver_opts or {}).items() if key != "use_quad_obj"}
        dims = data[self.DIMS]
        tol = _TIGHT_TOL if dims.exp or len(dims.p3d) else OPTIONS["tol"].default
        options: dict[str, Any] = {"tol": tol} | self._options | _known(given)
        choice = {key: options.pop(key) for key in _CHOICE if key in options}
        model, cache = _Model(data, choice), {} if solver_cache is None else solver_cache
        last = cache.pop(self.name(), None)
        watcher = _Watcher(options.get("callback"), verbose)
        if watcher.is_needed:
            options["callback"] = watcher
        setup_seconds = perf_counter() - started
        result = model.solve(last if warm_start else None, options)
        if result.status == Status.INTERRUPTED and not watcher.has_stopped:
            raise KeyboardInterrupt  # or a loop over solves would go on
        if verbose:
            print(f"{result.status}: {result.message}")
        status = _status(result, options["tol"])
        dual = model.dual(result)
        if status in settings.SOLUTION_PRESENT and dual is not None:
            model.solution = result.x.copy(), dual.copy()
        cache[self.name()] = model
        return _Outcome(status, result, dual, setup_seconds)

    def invert(self, solution: _Outcome, inverse_data: Any) -> Solution:
        status, result, dual, setup_seconds = solution
        if status == settings.SOLVER_ERROR:  # CVXPY's own error would not name the cause
            cause = f"{result.message} (the residual is {result.residual:.2g})"
            raise cvxpy.SolverError(f"Solver 'TMAC' failed: {cause}")
        stats = {
            settings.SOLVE_TIME: result.seconds,
            settings.SETUP_TIME: setup_seconds,
            settings.NUM_ITERS: result.epochs,
            settings.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = {} if dual is None else get_dual_values(dual, extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals)
        point = {inverse_data[self.VAR_ID]: result.x}
        return Solution(status, result.objective, point, duals, stats)


def _known(options: dict[str, Any]) -> dict[str, Any]:
    for name in "x0", "dual0":
        if name in options:
            raise TypeError(f"TMAC takes no {name}, as CVXPY orders the variables; use warm_start")
    _checks.keywords("TMAC", options, _KEYWORDS)
    return options


def _status(result: Result, tol: float) -> str:
    if not result.stalled:
        return _STATUSES[result.status]
    # A stall within the tolerance, or with no objective, means that there may be no optimum.
    is_near = tol < result.residual <= _INACCURATE and np.isfinite(result.objective)
    return settings.OPTIMAL_INACCURATE if is_near else settings.SOLVER_ERROR


class _Watcher:
    """Prints each check if it is verbose, and remembers whether the user's callback said stop."""

    def __init__(self, callback: Callable[[Progress], object] | None, verbose: bool) -> None:
        self._callback = checked({"callback": callback})["callback"]
        self._verbose, self.has_stopped = verbose, False
        self.is_needed = verbose or callback is not None
        if verbose:
            print(f"{'epoch':>7}{'objective':>18}{'residual':>11}  seconds")

    def __call__(self, point: Progress) -> bool:
        if self._verbose:
            measures = f"{point.objective:18.9e}{point.residual:11.2e}{point.seconds:9.3f}"
            print(f"{point.epochs:7}{measures}", flush=True)
        self.has_stopped = bool(self._callback and self._callback(point))
        return self.has_stopped


class _Model:
    """CVXPY's data as a `Program`, and the multipliers of the one as the other's."""

    def __init__(self, data: dict[str, Any], choice: dict[str, Any]) -> None:
        self.solution: tuple[Vector, Vector] | None = None
        dims, b, c = data[ConicSolver.DIMS], data[settings.B], data[settings.C]
        self._A = A = sp.csr_array(data[settings.A], copy=True)
        A.eliminate_zeros()
        linear = dims.zero + dims.nonneg
        if np.isinf(b[: dims.zero]).any() or np.isneginf(b[:linear]).any():
            raise ValueError("a constraint has an infinite side that no point meets, as x >= inf")
        if np.isinf(data[settings.OFFSET]):
            raise ValueError("the objective has an infinite constant")
        self._bounds = _Bounds(A[:linear], b[:linear], dims.zero, data)
        rows = self._bounds.other_rows
        # The rows that the program gets, and the sign with which it gets each.
        self._rows = np.concatenate([rows, np.arange(linear, len(b))])
        self._signs = np.where(self._rows < linear, 1.0, -1.0)
        cones, start = [], linear
        for size, cone in _cones(dims):
            cones.append((-A[start : start + size], b[start : start + size], cone))
            start += size
        Q = data.get(settings.P)
        self._Q = None if Q is None else sp.csc_array(Q, copy=True)
        self._cones, self._choice = cones, choice
        self._shape = dims.soc, dims.psd, dims.exp, list(dims.p3d), choice
        self._h = b[linear:] if cones else None
        self._vectors: dict[str, Any] = {
            "c": c,
            "bounds": (self._bounds.lb, self._bounds.ub),
            "constant": float(data[settings.OFFSET]),
        }
        if len(rows):
            self._vectors |= {
                "lower": np.where(rows < dims.zero, b[rows], -np.inf),
                "upper": b[rows],
            }

    def solve(self, last: "_Model | None", options: Any) -> Result:
        """By the last model's program, if only vectors differ; or else from its solution."""
        if last is not None and self._has_matrices_of(last):
            self._program: Program = last._program
            return self._program.solve(**self._vectors, h=self._h, **options)
        if last is not None and last.solution is not None and last._A.shape == self._A.shape:
            x, z = last.solution
            options = options | {"x0": x, "dual0": self._signs * z[self._rows]}
        A = self._A[self._bounds.other_rows]
        with at_most_threads(options.get("threads")):
            self._program = Program(
                self._Q, A=A, cones=self._cones, **self._vectors, **self._choice
            )
            return self._program._solve_first(options)

    def _has_matrices_of(self, other: "_Model") -> bool:
        has_shape = self._shape == other._shape and np.array_equal(self._rows, other._rows)
        return has_shape and _is_same(self._A, other._A) and _is_same(self._Q, other._Q)

    def dual(self, result: Result) -> Vector | None:
        is_ray = result.status == Status.INFEASIBLE
        y = result.certificate if is_ray else result.dual
        if y is None or result.status in (Status.UNBOUNDED, Status.DIVERGED):
            return None
        z = np.zeros(self._A.shape[0])
        z[self._rows] = self._signs * y[: len(self._rows)]
        gradient = self._A.T @ z
        if not is_ray:
            gradient += self._vectors["c"] + (0 if self._Q is None else self._Q @ result.x)
        self._bounds.add_multipliers(z, gradient)
        return z


def _is_same(one: Any, other: Any) -> bool:
    """Of sparse matrices in one format, or None."""
    if one is None or other is None:
        return one is other
    parts = "shape", "indptr", "indices", "data"
    return all(np.array_equal(getattr(one, part), getattr(other, part)) for part in parts)


def _cones(dims: Any) -> list[tuple[int, Any]]:
    """The number of rows and the set of each kind of cone, in CVXPY's order."""
    cones: list[tuple[int, Any]] = []
    if dims.soc:
        cones.append((sum(dims.soc), operators.SecondOrderCones(dims.soc)))
    if dims.psd:
        size = sum(order * (order + 1) // 2 for order in dims.psd)
        cones.append((size, operators.SemidefiniteCones(dims.psd)))
    if dims.exp:
        cones.append((3 * dims.exp, operators.ExponentialCones(dims.exp)))
    if len(dims.p3d):
        cones.append((3 * len(dims.p3d), operators.PowerCones(dims.p3d)))
    return cones


class _Bounds:
    """The variables' own bounds, tightened by the rows of A x <= b that have one entry.

    The first `equations` rows hold with equality. Where a variable's limits cross, its rows stay
    rows, so that the solve finds a ray in them.
    """

    def __init__(self, A: sp.csr_array, b: Vector, equations: int, data: dict[str, Any]) -> None:
        rows = np.flatnonzero(np.diff(A.indptr) == 1)
        columns, entries = A.indices[A.indptr[rows]], A.data[A.indptr[rows]]
        with np.errstate(over="ignore"):
            limits = b[rows] / entries
        is_upper, is_lower = (entries > 0) | (rows < equations), (entries < 0) | (rows < equations)

        def tightened(key: str, sign: float, chosen: np.ndarray) -> Vector:
            own = data.get(key)
            least = np.full(A.shape[1], np.inf) if own is None else sign * own
            np.minimum.at(least, columns[chosen], sign * limits[chosen])
            return sign * least

        def bounds(chosen: np.ndarray) -> tuple[Vector, Vector]:
            lb = tightened(settings.LOWER_BOUNDS, -1.0, chosen & is_lower)
            return lb, tightened(settings.UPPER_BOUNDS, 1.0, chosen & is_upper)

        is_bound = np.isfinite(limits)
        is_bound &= np.less_equal(*bounds(is_bound))[columns]
        self.lb, self.ub = bounds(is_bound)
        self.other_rows = np.delete(np.arange(len(b)), rows[is_bound])
        self._sides = []  # for the lower and the upper bounds, one row that sets each
        for is_side, ends in (is_lower, self.lb), (is_upper, self.ub):
            tight = np.flatnonzero(is_bound & is_side & (limits == ends[columns]))
            tight = tight[np.unique(columns[tight], return_index=True)[1]]
            self._sides.append((rows[tight], columns[tight], entries[tight]))

    def add_multipliers(self, z: Vector, gradient: Vector) -> None:
        """A lower bound takes up a positive gradient of the Lagrangian, an upper a negative one."""
        for (rows, columns, entries), part in zip(self._sides, (np.fmax, np.fmin), strict=True):
            z[rows] -= part(gradient[columns], 0) / entries
