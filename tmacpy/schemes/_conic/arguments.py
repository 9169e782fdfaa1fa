"""Checks the matrices, the limits and the bounds of a program, as the user gives them."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.linalg import Matrix


def read_matrix(name: str, matrix: Any, columns: int) -> Matrix:
    array = matrix if isinstance(matrix, Matrix) else Matrix(matrix, name)
    if array.shape[1] != columns:
        raise ValueError(f"{name} has {array.shape[1]} columns, but c has {columns} entries")
    return array if array._storage.offsets is not None else Matrix(sp.csc_array(array._array()))


def read_bounds(bounds: Any, size: int) -> list[Vector]:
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
    return [
        read_limits("bounds[0]", bounds[0], -np.inf, size),
        read_limits("bounds[1]", bounds[1], np.inf, size),
    ]


def read_ends(limits: tuple[Any, Any], bounds: Any, rows: int, size: int) -> list[Vector]:
    """lb, lower, ub and upper."""
    lower = read_limits("lower", limits[0], -np.inf, rows)
    upper = read_limits("upper", limits[1], np.inf, rows)
    lb, ub = read_bounds(bounds, size)
    return [lb, lower, ub, upper]


def read_limits(name: str, given: Any, open_end: float, size: int) -> Any:
    """A vector of that size, which may be the given one."""
    array = _checks.real_array(name, open_end if given is None else given)
    array = _checks.flat(name, array, size) if array.ndim else np.full(size, array)
    is_valid = array < np.inf if open_end < 0 else array > -np.inf
    _checks.entries(name, array, is_valid, "finite or -inf" if open_end < 0 else "finite or inf")
    return array
