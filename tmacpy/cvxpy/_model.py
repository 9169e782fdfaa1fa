"""CVXPY's standard form, as a program of ours.

CVXPY asks for min ½ xᵀPx + cᵀx over b − A x in a product of cones, and for multipliers z in the
dual cones with P x + c + Aᵀz = 0.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy import settings
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from tmacpy import operators
from tmacpy._checks import Vector
from tmacpy.drivers import Result, Status
from tmacpy.problems import Program
from tmacpy.problems._threads import at_most_threads


class Model:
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

    def solve(self, last: "Model | None", options: Any) -> Result:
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

    def _has_matrices_of(self, other: "Model") -> bool:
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
