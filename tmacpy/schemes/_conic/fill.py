"""A guess, at the cost of a few products, of whether a program's factors would be too large."""

import numpy as np

from tmacpy.linalg import Matrix

_WIDE = 6000  # the order of a dense block whose factorization takes about 5 seconds
_LEVELS = 16


def seems_to_fill_in(A: Matrix) -> bool:
    """Each level of a breadth-first search over rows and columns separates the graph of A.

    In a random graph, the search soon finds wide levels on both sides, and no ordering does much
    better. Dense rows and columns are left out, since they are eliminated last.
    """
    if min(A.shape) < _WIDE:
        return False
    array = A._array()
    counts = np.bincount(array.indices, minlength=A.shape[0]), np.diff(array.indptr)
    unseen = [(count > 0) & (count <= 10 * sum(A.shape) ** 0.5) for count in counts]
    level, width = np.zeros(A.shape[0], bool), 1
    level[np.argmax(unseen[0] * counts[0])] = True
    for depth in range(_LEVELS):
        side = depth % 2
        unseen[side] &= ~level
        level = unseen[1 - side] & (A._sums(level.astype(float), transposed=side == 0)[1] > 0)
        before, width = width, int(np.count_nonzero(level))
        if min(before, width) >= _WIDE or width == 0:
            return width > 0
    return False
