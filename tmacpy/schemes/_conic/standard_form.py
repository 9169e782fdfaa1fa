"""A program as the barrier steps take it: min ½ xᵀQx + cᵀx over G x + s = h, with s in cones.

The equations come first, then each finite limit of a row or a variable, and then the other cones.
A row of G is ± an entry of (x; A x), so A is stored only once.
"""

from functools import cached_property
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._elimination import Elimination
from tmacpy.schemes._conic.cones.barrier import Barrier
from tmacpy.schemes._conic.cones.orthant import Orthant
from tmacpy.schemes._conic.conic_data import ConicData

MOST_ENTRIES = 1e8  # of the factors
_MOST_ORDERS = 8


class StandardForm:
    """Fixed variables, and rows without a limit, are left out.

    x is in units of `length`, and the gradient in units of `dual_scale`.
    """

    def __init__(self, data: ConicData, length: float, dual_scale: float) -> None:
        self.data, self.length, self.dual_scale = data, length, dual_scale
        is_free = data.lb < data.ub
        self._fixed = np.where(is_free, 0, data.lb)
        self._columns = np.flatnonzero(is_free)
        self.n = n = len(self._columns)
        places = np.cumsum(is_free) - 1
        A, Q = data.A._entries(), data.Q._entries()
        image, c = np.zeros(data.A.shape[0]), data.c
        if self._fixed.any():
            image, c = data.A._sums(self._fixed)[0], c + data.Q._sums(self._fixed)[0]
        self.c = c[self._columns] / dual_scale

        lower, upper = data.lower - image[: data.rows], data.upper - image[: data.rows]
        is_kept = np.ones(len(image), bool)
        is_kept[: data.rows] = np.isfinite(lower) | np.isfinite(upper)
        self._rows = np.flatnonzero(is_kept)
        self.m = len(self._rows)
        limited = self._rows[self._rows < data.rows]
        lower = np.append(data.lb[self._columns], lower[limited])
        upper = np.append(data.ub[self._columns], upper[limited])
        is_equation = lower == upper
        equations = np.flatnonzero(is_equation)
        tops, bottoms = (np.flatnonzero(np.isfinite(end) & ~is_equation) for end in (upper, lower))
        of_cones = len(lower) + data.cones.by_kinds
        self.equations, self.sides = len(equations), len(tops) + len(bottoms)
        self.indices = np.concatenate([equations, tops, bottoms, of_cones]).astype(np.intp)
        self.signs = np.where(np.arange(len(self.indices)) < len(equations) + len(tops), 1.0, -1.0)
        apex = (data.apex - image[data.rows :])[data.cones.by_kinds]
        self.h = self.signs * np.concatenate([upper[equations], upper[tops], lower[bottoms], apex])
        self.h /= length

        in_A, in_Q = is_kept[A[0]] & is_free[A[1]], is_free[Q[0]] & is_free[Q[1]] & (Q[0] >= Q[1])
        self._A = n + (np.cumsum(is_kept) - 1)[A[0][in_A]], places[A[1][in_A]], A[2][in_A]
        self._Q = places[Q[0][in_Q]], places[Q[1][in_Q]], Q[2][in_Q] * (length / dual_scale)

    @cached_property
    def barriers(self) -> list[Barrier]:
        """They hold the state of a step, so a form serves one solve at a time."""
        return [Barrier(self.equations), Orthant(self.sides), *self.data.cones.barriers()]

    @cached_property
    def pattern(self) -> tuple[Any, Any, Vector, Vector, int, int]:
        """Of the Newton system, whose unknowns are x, a multiplier for each row, and the extras.

        Below the diagonal: the rows, columns and values of Q, then of A, and then of the cones.
        Then the sign of each pivot, and where the entries of Q and of A end.
        """
        is_off = self._Q[0] != self._Q[1]
        parts = [tuple(each[is_off] for each in self._Q), self._A]
        signs = [np.ones(self.n), -np.ones(self.m)]
        start, extra = self.equations + self.sides, self.n + self.m
        for barrier in self.barriers[2:]:
            rows, columns, pivots = barrier.pattern()
            own = np.append(
                self.indices[start : start + barrier.size], extra + np.arange(len(pivots))
            )
            parts.append((own[rows], own[columns], np.zeros(len(rows))))
            signs.append(pivots)
            start, extra = start + barrier.size, extra + len(pivots)
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        of_Q, of_A = len(parts[0][0]), len(parts[1][0])
        return (
            rows.astype(np.intp),
            columns.astype(np.intp),
            values,
            np.concatenate(signs),
            of_Q,
            of_Q + of_A,
        )

    @cached_property
    def order(self) -> Elimination:
        """Only its pattern counts, so data with the same matrices may share it in `orders`."""
        rows, columns, values, signs, of_Q, _ = self.pattern
        orders: dict[bytes, Elimination] = getattr(self.data, "orders", {})
        key = np.concatenate([[self.n, of_Q], self._columns, self._rows]).tobytes()
        if (order := orders.get(key)) is None:
            if len(orders) >= _MOST_ORDERS:
                orders.clear()
            order = orders[key] = Elimination(len(signs), rows, columns, values, MOST_ENTRIES)
        return order

    @property
    def curvatures(self) -> Vector:
        """The diagonal of Q."""
        rows, columns, values = self._Q
        return np.bincount(rows[rows == columns], values[rows == columns], self.n).astype(float)

    def point(self, x: Vector, s: Vector, z: Vector) -> tuple[Vector, Vector]:
        """The x and y of `data`. A variable goes to a bound if z exceeds s there."""
        data, indices = self.data, self.indices
        whole = self._fixed.copy()
        whole[self._columns] = self.length * x
        active = np.flatnonzero((indices < self.n) & (z > s))
        columns = self._columns[indices[active]]
        whole[columns] = np.where(self.signs[active] > 0, data.ub[columns], data.lb[columns])
        y = np.zeros(data.A.shape[0])
        y[self._rows] = np.bincount(indices, self.signs * z, self.n + self.m)[self.n :]
        return whole.clip(data.lb, data.ub), self.dual_scale * y
