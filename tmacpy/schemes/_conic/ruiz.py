"""Ruiz's equilibration of (Q Aᵀ; A 0), by powers of 2 so that no digit changes."""

from collections.abc import Callable

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg import Matrix

_PASSES = 10


def ruiz_scales(
    Q: Matrix, A: Matrix, by_cones: Callable[[Vector], object]
) -> tuple[Vector, Vector]:
    """For the rows and for the columns of A. `by_cones` gives all rows of a cone their largest."""
    m, n = A.shape
    of_A, of_Q = A._entries(), Q._entries()
    first, second = np.append(n + of_A[0], of_Q[0]).astype(np.intp), np.append(of_A[1], of_Q[1])
    sizes, scales = np.abs(np.append(of_A[2], of_Q[2])), np.ones(n + m)
    if A.nnz and Q.nnz:  # the objective's unit says nothing of the variables'
        sizes[A.nnz :] *= sizes[: A.nnz].mean() / (sizes[A.nnz :].max() or 1)
    for _ in range(_PASSES):
        scaled, largest = sizes * scales[first] * scales[second], np.zeros(n + m)
        np.maximum.at(largest, first, scaled)
        np.maximum.at(largest, second, scaled)
        by_cones(largest[n:])
        largest[largest == 0] = 1
        if largest.min() > 0.7 and largest.max() < 1.4:
            break
        scales /= np.sqrt(largest)
    scales[:] = 2 ** np.round(np.log2(scales))
    return scales[n:], scales[:n]
