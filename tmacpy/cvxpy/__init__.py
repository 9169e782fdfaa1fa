"""A solver for CVXPY over `tmacpy.problems.Program`. It needs the extra `cvxpy`."""

import importlib.util

if importlib.util.find_spec("cvxpy") is None:
    raise ImportError("tmacpy.cvxpy needs CVXPY: pip install cvxpy")

from collections.abc import Callable
from time import perf_counter
from typing import Any, ClassVar, NamedTuple

import cvxpy
import numpy as np
from cvxpy import settings

if tuple(map(int, cvxpy.__version__.split(".")[:2])) < (1, 10):
    raise ImportError(f"tmacpy.cvxpy needs CVXPY 1.10 or later, not {cvxpy.__version__}")

from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.cvxpy._model import Model
from tmacpy.drivers import Progress, Result, Status
from tmacpy.drivers._options import OPTIONS, checked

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
        model, cache = Model(data, choice), {} if solver_cache is None else solver_cache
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
