"""The data of min ½ xᵀQx + cᵀx over lower <= A x <= upper, bounds on x, and cones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.linalg import Matrix
from tmacpy.linalg._convexity import convexified
from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._noise import Noise, are_residues
from tmacpy.linalg._square import saddle_order, symmetric_part
from tmacpy.linalg._storage import empty_storage
from tmacpy.operators import Box, DirectSum, Proximable
from tmacpy.schemes._conic.arguments import read_bounds, read_ends, read_limits, read_matrix
from tmacpy.schemes._conic.cone_blocks import read_cones
from tmacpy.schemes._conic.optimality import typical_size
from tmacpy.schemes._conic.ruiz import ruiz_scales

# Limits that cross by less than this part of their size are equal.
_CROSSING = 1e-9


class ConicData:
    """Equilibrated: the user's x is `column_scales` · x, and y is `row_scales` · y.

    The rows of the cones follow those of A, and hold (A x − apex) in their cone. Q's diagonal
    includes `shift`, which makes up for its rounding. Entries of c up to `cost_noise` are noise.
    `low` is `lb` and then `lower`, and `high` is `ub` and then `upper`. No array ever changes.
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
        Q = Matrix(empty_storage((n, n))) if Q is None else read_matrix("Q", Q, n)
        Q, shift = convexified(symmetric_part(Q, "Q"), "Q")
        if A is None and any(limit is not None for limit in limits):
            raise ValueError("lower and upper limit A x, but A is None; `bounds` limits x")
        blocks = [] if A is None or np.shape(A)[:1] == (0,) else [read_matrix("A", A, n)]
        self.rows = blocks[0].shape[0] if blocks else 0
        given = read_ends(limits, bounds, self.rows, n)
        G, h, self.cones = read_cones(cones, n)
        blocks += [Matrix(G, "cones")] if self.cones else []
        self.duals = self.rows + self.cones.size
        if not blocks:  # the schemes need a row
            blocks, self.rows = [Matrix(empty_storage((1, n)))], 1
            given = read_ends((None, None), (given[0], given[2]), 1, n)
        A = blocks[0]
        if len(blocks) > 1:
            A = Matrix(sp.vstack([block._array() for block in blocks], "csc"))
        self._take_matrices(Q, shift, A)
        self._take_costs(c)
        self._take_ends(np.concatenate([*given, h - self.cones.apex], dtype=float))

    def with_vectors(
        self, c: Any = None, lower: Any = None, upper: Any = None, bounds: Any = None, h: Any = None
    ) -> "ConicData":
        """The same matrices with other vectors. None keeps a vector."""
        twin, n, half = self._twin(), self.size, self.size + self.rows
        if c is not None:
            twin._take_costs(_checks.data_vector("c", c, n))
        if lower is None and upper is None and bounds is None and h is None:
            return twin
        if self.duals == self.cones.size and (lower is not None or upper is not None):
            raise ValueError("lower and upper limit A x, but there is no A; `bounds` limits x")
        ends = self._ends.copy()
        if lower is not None:
            ends[n:half] = read_limits("lower", lower, -np.inf, self.rows)
        if upper is not None:
            ends[half + n : 2 * half] = read_limits("upper", upper, np.inf, self.rows)
        if bounds is not None:
            ends[:n], ends[half : half + n] = read_bounds(bounds, n)
        if h is not None:
            if not self.cones:
                raise ValueError("h shifts the cones, but there are none")
            ends[2 * half :] = _checks.data_vector("h", h, self.cones.size) - self.cones.apex
        twin._take_ends(ends)
        return twin

    def _twin(self) -> "ConicData":
        twin = object.__new__(ConicData)
        twin.__dict__ = self.__dict__.copy()
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"orders": {}, "limit_noise": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__ = state
        self._take_ends(self._ends)

    def _take_matrices(self, Q: Matrix, shift: Vector, A: Matrix) -> None:
        self.row_scales, self.column_scales = rows, columns = ruiz_scales(Q, A, self.by_cones)
        self.A, self.Q = A._scaled(rows, columns), Q._scaled(columns, columns)
        self.shift, self.curvature = shift * columns**2, typical_size(self.Q._entries()[2])
        self.orders: dict[bytes, Elimination] = {}
        """By the pattern of their system. All programs with these matrices share them."""
        largest, ones = _largest_by_rows(A), np.ones(self.size)
        self._units = np.concatenate([1 / columns, rows[: self.rows], 1 / columns, rows])
        self._beside = np.concatenate([ones, largest[: self.rows], ones, largest])

    def _take_costs(self, c: Vector) -> None:
        self.c = c * self.column_scales
        self.cost_noise = Noise(c, self.c).certain

    def _take_ends(self, ends: Vector) -> None:
        """They are the lower bounds and limits, the upper bounds and limits, and h."""
        n, half, scaled = self.size, self.size + self.rows, ends * self._units
        self._ends, self.limit_noise = ends, Noise(ends, scaled, self._beside)
        self.low, self.high, self.conflict = scaled[:half], scaled[half : 2 * half], ""
        if np.count_nonzero(self.low > self.high):
            low, high = ends[:half], ends[half : 2 * half]
            noise = self.limit_noise.certain / self._units[:half]
            self.conflict = _conflict("row", low[n:], high[n:], noise[n:])
            self.conflict = self.conflict or _conflict("variable", low[:n], high[:n], noise[:n])
            self.low = np.minimum(self.low, self.high)
        self.lb, self.lower = self.low[:n], self.low[n:]
        self.ub, self.upper = self.high[:n], self.high[n:]
        self.apex = -scaled[2 * half :]

    def saddle_order(self) -> Elimination:
        """That of (Q Aᵀ; A 0)."""
        if b"saddle" not in self.orders:
            self.orders[b"saddle"] = saddle_order(self.Q, self.A)
        return self.orders[b"saddle"]

    def given_point(self, x: Vector, y: Vector) -> tuple[Vector, Vector]:
        """In the user's units."""
        return x * self.column_scales, (y * self.row_scales)[: self.duals]

    def without_objective(self) -> "ConicData":
        """The problem of finding any feasible point."""
        twin = self._twin()
        twin.Q = Matrix(empty_storage(self.Q.shape))
        twin.c = twin.shift = np.zeros(self.size)
        twin.cost_noise = twin.curvature = 0.0
        twin.orders = {}
        return twin

    def without_residues(self) -> "ConicData | None":
        """Without the entries of A that are zero but for cancellation; None if it has none."""
        row_units, units = 1 / self.row_scales, 1 / self.column_scales
        rows, columns, values = self.A._scaled(row_units, units)._entries()
        is_of_A, largest = rows < self.rows, np.zeros(self.size)
        np.maximum.at(largest, columns, np.abs(values) * is_of_A)
        residues = are_residues(values, largest[columns]) & is_of_A
        if not residues.any():
            return None
        A = Matrix(sp.csc_array((np.where(residues, 0, values), (rows, columns)), self.A.shape))
        twin = self._twin()
        twin._take_matrices(self.Q._scaled(units, units), self.shift * units**2, A)
        twin._take_costs(self.c * units)
        twin._take_ends(self._ends)
        return twin

    def rests_on_shift(self, x: Vector) -> bool:
        """Whether, at the user's x, it is the shift more than Q that holds the linear term back."""
        if not np.count_nonzero(self.shift):
            return False
        x = x / self.column_scales
        added, whole = self.shift @ x**2, x @ self.Q._sums(x)[0]
        return bool(added > 0.1 * whole > 0 and -self.c @ x > whole / 2)

    def row_set(self) -> Proximable:
        parts: list[Proximable] = [Box(self.lower, self.upper)] if self.rows else []
        parts += self.cones.sets(self.apex)
        return parts[0] if len(parts) == 1 else DirectSum(*parts)

    def by_cones(self, rows: Vector) -> Vector:
        """Gives all rows of a cone the largest of their values."""
        if self.cones:
            merged = np.maximum.reduceat(rows[self.rows :], self.cones.starts)
            rows[self.rows :] = np.repeat(merged, self.cones.sizes)
        return rows


def _largest_by_rows(matrix: Matrix) -> Vector:
    """1 in an empty one."""
    (rows, _, values), largest = matrix._entries(), np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, np.abs(values))
    return np.where(largest > 0, largest, 1)


def _conflict(kind: str, lower: Vector, upper: Vector, noise: Vector) -> str:
    for k in np.flatnonzero(lower - upper > _CROSSING * np.abs(upper) + 2 * noise):
        return f"{kind} {k} has the lower bound {lower[k]} above its upper bound {upper[k]}"
    return ""
