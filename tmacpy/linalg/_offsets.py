"""Nearly constant columns, such as timestamps, are parallel to an intercept's but for rounding."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._design import Design
from tmacpy.linalg._matrix import Matrix

_NEARLY_CONSTANT = 0.01


def without_offsets(
    design: Design, gather: Callable[[Any], list[Any]] = lambda own: [own]
) -> tuple[Design, Vector | None]:
    """A copy in which each such column has lost its least entry, and those entries or None.

    The subtraction is exact, since its operands are so close. `gather` gives the values of all
    shares of the rows.
    """
    return design.kept("offsets", lambda: _shifted(design, gather)) or (design, None)


def _shifted(design: Design, gather: Callable[[Any], list[Any]]) -> tuple[Design, Vector] | None:
    matrix = design.plain()
    storage, (n_rows, n_columns) = matrix._storage, matrix.shape
    starts = np.arange(n_columns + 1) * n_rows if storage.offsets is None else storage.offsets
    full = np.flatnonzero(np.diff(starts) == n_rows) if n_rows else np.empty(0, int)
    first, last = storage.values[starts[full]], storage.values[starts[full] + n_rows - 1]
    ranges = {}
    for j in full[np.abs(last - first) < _NEARLY_CONSTANT * np.abs(first)]:
        column = storage.values[starts[j] : starts[j + 1]]
        ranges[int(j)] = column.min(), column.max()
    shares = [share for share in gather(ranges if n_rows else None) if share is not None]

    shifts = np.zeros(n_columns)
    for j in set(shares[0]).intersection(*shares):
        ends = np.array([share[j] for share in shares])
        shifts[j] = ends.min() * (np.ptp(ends) < _NEARLY_CONSTANT * abs(ends.min()))
    if not shifts.any():
        return None
    values = storage.values.copy()
    for j in np.flatnonzero(shifts):
        values[starts[j] : starts[j + 1]] -= shifts[j]
    return Design(Matrix(storage._replace(values=values), _is_share=matrix._is_share)), shifts
