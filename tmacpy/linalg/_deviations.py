"""The standard deviations of a matrix's columns, from passes over it as it is stored."""

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy.linalg._cross import gram_key
from tmacpy.linalg._design import Design
from tmacpy.linalg._storage import team_for

# E a² − (E a)² has lost too many digits under this part of E a², or where squares underflow.
_CANCELLED, _LEAST_SQUARE = 1e-4, 1e-280
_BAND = 2**18  # entries that are copied at a time


def column_deviations(design: Design, weights: Vector | None) -> tuple[Vector, Vector]:
    """Over the sum of the weights, and exactly 0 for a constant column; and the means."""
    key = "deviations", gram_key(weights)
    return design.kept(key, lambda: _deviations(design, weights), kind="all deviations")


def _deviations(design: Design, weights: Vector | None) -> tuple[Vector, Vector]:
    matrix, count = design.features(), design.shape[0]
    shares = np.full(count, 1 / count) if weights is None else weights / weights.sum()
    with team_for(design.nnz) as team:
        means = matrix._multiply(shares, team, transposed=True)
        if weights is None and matrix._storage.squares is not None:
            squares = matrix._storage.squares / count
        else:
            squares = matrix._column_squares(team, shares)
    variances = squares - means * means
    is_empty = (squares == 0) & (means == 0)
    unsure = np.flatnonzero(~is_empty & (variances <= _CANCELLED * squares + _LEAST_SQUARE))
    deviations = np.sqrt(variances.clip(0))
    if len(unsure):
        width = max(_BAND // count, 1)
        for first in range(0, len(unsure), width):
            columns = unsure[first : first + width]
            deviations[columns] = _centered(design.array()[:, columns], shares)
    return deviations, means


def _centered(part: object, shares: Vector) -> Vector:
    """By two passes over a few columns, after an exact shift that makes a constant one 0."""
    dense = part.toarray() if sp.issparse(part) else part  # type: ignore[attr-defined]
    rows, shares = np.array(dense, np.float64)[shares > 0], shares[shares > 0]
    rows -= rows[0].copy()
    rows -= shares @ rows
    sizes = np.abs(rows).max(axis=0)
    rows /= np.where(sizes > 0, sizes, 1)
    return sizes * np.sqrt(shares @ (rows * rows))
