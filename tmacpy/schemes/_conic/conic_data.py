"""The data of min ½ xᵀQx + cᵀx over lower <= A x <= upper, bounds on x, and cones."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.linalg import Matrix
from tmacpy.linalg._convexity import convexified
from tmacpy.linalg._precision import Noise, are_residues
from tmacpy.linalg._square import symmetric_part
from tmacpy.linalg._storage import empty_storage
from tmacpy.operators import Box, DirectSum, Proximable
from tmacpy.schemes._conic.cone_blocks import read_cones
from tmacpy.schemes._conic.ruiz import ruiz_scales

# Limits that cross by less than this part of their size are equal.
_CROSSING = 1e-9


class ConicData:
    """Equilibrated: the user's x is `column_scales` · x, and y is `row_scales` · y.

    The rows of the cones follow those of A, and hold (A x − apex) in their cone. Q's diagonal
    includes `shift`, which makes up for its rounding. Entries of c up to `cost_noise` are noise.
    """

    def __init__(
        self,
        Q: Any,
        c: ArrayLike,
        A: Any,
        limits: tuple[Any, Any],
        bounds: Any,
        cones: Sequence[Any],
    ) -> None:
        c = _checks.data_vector("c", c, None)
        self.size = n = len(c)
        if n == 0:
            raise ValueError("c is empty")
        Q = Matrix(empty_storage((n, n))) if Q is None else symmetric_part(_sparse("Q", Q, n), "Q")
        self.Q, shift = convexified(Q, "Q")
        if A is None and any(limit is not None for limit in limits):
            raise ValueError("lower and upper limit A x, but A is None; `bounds` limits x")
        blocks = [] if A is None or np.shape(A)[:1] == (0,) else [_sparse("A", A, n)]
        self.rows = blocks[0].shape[0] if blocks else 0
        lower, upper = _interval(("lower", "upper"), limits, self.rows)
        lb, ub = _bounds(bounds, n)
        G, h, self.cones = read_cones(cones, n)
        blocks += [Matrix(G, "cones")] if self.cones else []
        self.duals = self.rows + self.cones.size
        if not blocks:  # the schemes need a row
            blocks, self.rows = [Matrix(empty_storage((1, n)))], 1
            lower, upper = _interval(("", ""), (None, None), 1)
        self.A = blocks[0]
        if len(blocks) > 1:
            self.A = Matrix(sp.vstack([block._array() for block in blocks], "csc"))

        coefficients = _largest_by(self.A, axis=0)
        rows, columns = ruiz_scales(self.Q, self.A, self.by_cones)
        self.row_scales, self.column_scales = rows, columns
        self.A, self.Q = self.A._scaled(rows, columns), self.Q._scaled(columns, columns)
        self.c, self.shift = c * columns, shift * columns**2
        ends = np.concatenate([lower, upper, h, lb, ub])
        units = np.concatenate([rows[: self.rows], rows, 1 / columns, 1 / columns])
        beside = np.concatenate([coefficients[: self.rows], coefficients, np.ones(2 * n)])
        self.limit_noise = Noise(ends, ends * units, beside)
        self.cost_noise = Noise(c, self.c, 1.0).certain
        noise = self.limit_noise.certain
        self.conflict = _conflict("row", lower, upper, noise / rows[: self.rows])
        self.conflict = self.conflict or _conflict("variable", lb, ub, noise * columns)
        self.lower = np.minimum(lower, upper) * rows[: self.rows]
        self.upper = upper * rows[: self.rows]
        self.lb, self.ub = np.minimum(lb, ub) / columns, ub / columns
        self.apex = -h * rows[self.rows :]

    def without_objective(self) -> "ConicData":
        """The problem of finding any feasible point."""
        twin = copy.copy(self)
        twin.Q = Matrix(empty_storage(self.Q.shape))
        twin.c = twin.shift = np.zeros(self.size)
        twin.cost_noise = 0.0
        return twin

    def rests_on_shift(self, x: Vector) -> bool:
        """Whether, at the user's x, it is the shift more than Q that holds the linear term back."""
        x = x / self.column_scales
        added, whole = self.shift @ x**2, x @ self.Q._sums(x)[0]
        return bool(added > 0.1 * whole > 0 and -self.c @ x > whole / 2)

    def row_set(self) -> Proximable:
        parts: list[Proximable] = [Box(self.lower, self.upper)] if self.rows else []
        parts += self.cones.sets(self.apex)
        return parts[0] if len(parts) == 1 else DirectSum(*parts)

    def by_cones(self, rows: Vector, reduce: np.ufunc = np.maximum) -> Vector:
        """Gives all rows of a cone one value."""
        if self.cones:
            merged = reduce.reduceat(rows[self.rows :], self.cones.starts)
            rows[self.rows :] = np.repeat(merged, self.cones.sizes)
        return rows


def without_residues(A: Any) -> Any:
    """A without its entries that are zero but for cancellation; None if it has none."""
    matrix = A if isinstance(A, Matrix) else Matrix(A)
    rows, columns, values = matrix._entries()
    residues = are_residues(values, _largest_by(matrix, axis=1)[columns])
    if not residues.any():
        return None
    return sp.csc_array((np.where(residues, 0, values), (rows, columns)), matrix.shape)


def _largest_by(matrix: Matrix, axis: int) -> Vector:
    """The largest size in each row (axis 0) or column (axis 1); 1 in an empty one."""
    (*places, values), largest = matrix._entries(), np.zeros(matrix.shape[axis])
    np.maximum.at(largest, places[axis], np.abs(values))
    return np.where(largest > 0, largest, 1)


def _sparse(name: str, matrix: Any, columns: int) -> Matrix:
    array = matrix if isinstance(matrix, Matrix) else Matrix(matrix, name)
    if array.shape[1] != columns:
        raise ValueError(f"{name} has {array.shape[1]} columns, but c has {columns} entries")
    return array if sp.issparse(array._array()) else Matrix(sp.csc_array(array._array()))


def _bounds(bounds: Any, size: int) -> list[Vector]:
    """SciPy's linprog takes a pair for each variable instead. With two, both readings fit."""
    is_sequence = isinstance(bounds, tuple | list)
    as_pairs = (
        is_sequence
        and len(bounds) == size
        and all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in bounds)
    )
    remedy = "for a (min, max) of each variable, as linprog takes them, pass two vectors instead"
    if not is_sequence or len(bounds) != 2:
        raise TypeError(
            "bounds must be a pair (lower, upper), each None, a number or a vector"
            + (f"; {remedy}" if as_pairs else "")
        )
    if as_pairs and any(end is None for pair in bounds for end in pair):
        raise ValueError(f"bounds is a pair (lower, upper), with ±inf for no bound; {remedy}")
    if as_pairs and (isinstance(bounds, list) or isinstance(bounds[0], tuple)):
        (a, b), (c, d) = bounds
        if b != c and a <= b and c <= d and (a, c) != (b, d):
            warn(
                f"bounds is read as (lower, upper): {a} <= x[0] <= {c} and {b} <= x[1] <= {d}. "
                f"For {a} <= x[0] <= {b} and {c} <= x[1] <= {d}, as linprog reads it, pass "
                f"bounds=([{a}, {c}], [{b}, {d}])"
            )
    return _interval(("bounds[0]", "bounds[1]"), bounds, size)


def _interval(names: tuple[str, str], ends: Any, size: int) -> list[Vector]:
    result = []
    for name, end, open_end in zip(names, ends, (-np.inf, np.inf), strict=True):
        array = _checks.real_array(name, open_end if end is None else end)
        array = np.full(size, _checks.flat(name, array, size) if array.ndim else array, float)
        valid = np.isfinite(array) | (array == open_end)
        _checks.entries(name, array, valid, f"finite or {open_end}")
        result.append(array)
    return result


def _conflict(kind: str, lower: Vector, upper: Vector, noise: Vector) -> str:
    for k in np.flatnonzero(lower - upper > _CROSSING * np.abs(upper) + 2 * noise):
        return f"{kind} {k} has the lower bound {lower[k]} above its upper bound {upper[k]}"
    return ""
