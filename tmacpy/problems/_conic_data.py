"""The data of min ½ xᵀQx + cᵀx over lower <= A x <= upper, bounds on x, and cones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.linalg import Matrix
from tmacpy.linalg._square import is_semidefinite, symmetric_part
from tmacpy.linalg._storage import empty_storage
from tmacpy.operators import Box, DirectSum, Proximable, SecondOrderCones

_RUIZ_PASSES = 10


class ConicData:
    """Equilibrated: the user's x is `column_scales` · x, and y is `row_scales` · y.

    The rows of the cones follow those of A, and hold (A x − apex) in their cone.
    """

    def __init__(
        self,
        Q: Any,
        c: ArrayLike,
        A: Any,
        limits: tuple[Any, Any],
        bounds: Any,
        cones: Sequence[tuple[Any, ArrayLike]],
    ) -> None:
        c = _checks.data_vector("c", c, None)
        self.size = n = len(c)
        if n == 0:
            raise ValueError("c is empty")
        self.Q = Matrix(empty_storage((n, n))) if Q is None else _convex(_sparse("Q", Q, n))
        if A is None and any(limit is not None for limit in limits):
            raise ValueError("lower and upper limit A x, but A is None; `bounds` limits x")
        blocks = [] if A is None or np.shape(A)[:1] == (0,) else [_sparse("A", A, n)]
        self.rows = blocks[0].shape[0] if blocks else 0
        lower, upper = _interval(("lower", "upper"), limits, self.rows)
        if not isinstance(bounds, tuple | list) or len(bounds) != 2:
            raise TypeError("bounds must be a pair (lower, upper), each None, a number or a vector")
        least, most = _interval(("bounds[0]", "bounds[1]"), bounds, n)
        shifts = []
        for k, cone in enumerate(cones):
            if not isinstance(cone, tuple | list) or len(cone) != 2:
                raise TypeError(f"cones[{k}] must be a pair (G, h)")
            blocks.append(_sparse(f"cones[{k}][0]", cone[0], n))
            shifts.append(_checks.data_vector(f"cones[{k}][1]", cone[1], blocks[-1].shape[0]))
        self.cone_sizes = np.array([len(shift) for shift in shifts], int)
        self.cone_starts = np.cumsum(self.cone_sizes) - self.cone_sizes
        self.cones = SecondOrderCones(self.cone_sizes) if shifts else None
        self.duals = self.rows + int(self.cone_sizes.sum())
        if not blocks:  # the schemes need a row
            blocks, self.rows = [Matrix(empty_storage((1, n)))], 1
            lower, upper = _interval(("", ""), (None, None), 1)
        self.A = (
            blocks[0]
            if len(blocks) == 1
            else Matrix(sp.vstack([b._array() for b in blocks], "csc"))
        )

        self.conflict = _conflict("row", lower, upper) or _conflict("variable", least, most)
        self.row_scales, self.column_scales = rows, columns = self._equilibrate()
        self.c = c * columns
        self.lower, self.upper = (
            np.minimum(lower, upper) * rows[: self.rows],
            upper * rows[: self.rows],
        )
        self.bounds = np.minimum(least, most), most
        self.least, self.most = (bound / columns for bound in self.bounds)
        self.apex = -np.concatenate([[], *shifts]) * rows[self.rows :]

    def row_set(self) -> Proximable:
        parts: list[Proximable] = [Box(self.lower, self.upper)] if self.rows else []
        if self.cones:
            parts.append(SecondOrderCones(self.cone_sizes, apex=self.apex))
        return parts[0] if len(parts) == 1 else DirectSum(*parts)

    def by_cones(self, rows: Vector, reduce: np.ufunc = np.maximum) -> Vector:
        """Gives all rows of a cone one value."""
        if self.cones:
            merged = reduce.reduceat(rows[self.rows :], self.cone_starts)
            rows[self.rows :] = np.repeat(merged, self.cone_sizes)
        return rows

    def _equilibrate(self) -> tuple[Vector, Vector]:
        """Ruiz's method on (Q Aᵀ; A 0), by powers of 2 so that no digit changes."""
        m, n = self.A.shape
        A, Q = self.A._entries(), self.Q._entries()
        first, second = np.append(n + A[0], Q[0]).astype(np.intp), np.append(A[1], Q[1])
        sizes, scales = np.abs(np.append(A[2], Q[2])), np.ones(n + m)
        if self.A.nnz and self.Q.nnz:  # the objective's unit says nothing of the variables'
            sizes[self.A.nnz :] *= sizes[: self.A.nnz].mean() / (sizes[self.A.nnz :].max() or 1)
        for _ in range(_RUIZ_PASSES):
            scaled, largest = sizes * scales[first] * scales[second], np.zeros(n + m)
            np.maximum.at(largest, first, scaled)
            np.maximum.at(largest, second, scaled)
            self.by_cones(largest[n:])
            largest[largest == 0] = 1
            if largest.min() > 0.7 and largest.max() < 1.4:
                break
            scales /= np.sqrt(largest)
        scales[:] = 2 ** np.round(np.log2(scales))
        self.A, self.Q = (
            self.A._scaled(scales[n:], scales[:n]),
            self.Q._scaled(scales[:n], scales[:n]),
        )
        return scales[n:], scales[:n]


def _sparse(name: str, matrix: Any, columns: int) -> Matrix:
    array = matrix if isinstance(matrix, Matrix) else Matrix(matrix, name)
    if array.shape[1] != columns:
        raise ValueError(f"{name} has {array.shape[1]} columns, but c has {columns} entries")
    return array if sp.issparse(array._array()) else Matrix(sp.csc_array(array._array()))


def _convex(Q: Matrix) -> Matrix:
    Q = symmetric_part(Q, "Q")
    if Q.nnz and not is_semidefinite(Q):
        raise ValueError("Q has a negative eigenvalue, so the problem is not convex")
    return Q


def _interval(names: tuple[str, str], ends: Any, size: int) -> list[Vector]:
    result = []
    for name, end, open_end in zip(names, ends, (-np.inf, np.inf), strict=True):
        array = _checks.real_array(name, open_end if end is None else end)
        array = np.full(size, _checks.flat(name, array, size) if array.ndim else array, float)
        valid = np.isfinite(array) | (array == open_end)
        _checks.entries(name, array, valid, f"finite or {open_end}")
        result.append(array)
    return result


def _conflict(kind: str, lower: Vector, upper: Vector) -> str:
    for k in np.flatnonzero(lower > upper):
        return f"{kind} {k} has the lower bound {lower[k]:g} above its upper bound {upper[k]:g}"
    return ""
