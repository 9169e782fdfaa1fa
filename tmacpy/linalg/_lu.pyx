"""LAPACK's dgetrf by panels, so that a team shares the work and Ctrl-C need not wait."""

from scipy.linalg.cython_blas cimport dgemm, dtrsm
from scipy.linalg.cython_lapack cimport dgetrf, dlaswp

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Team

import numpy as np

cdef int PANEL = 128, TILE = 256  # columns


cdef struct Elimination:
    double* entries
    int* swaps
    int size, first, width  # the last two, of the panel
    void* team


cdef void update_tile(void* context, int tile) noexcept nogil:
    """Swaps the rows of some columns as the panel's were, and right of the panel eliminates."""
    cdef Elimination a = (<Elimination*>context)[0]
    cdef int low = a.first + 1, end = a.first + a.width, below = a.size - end, step = 1
    cdef int left = 0, count = a.first
    cdef double one = 1, minus_one = -1
    if tile > 0:
        left = end + (tile - 1) * TILE
        count = min(TILE, a.size - left)
    cdef double* columns = a.entries + <Py_ssize_t>left * a.size
    cdef double* corner = a.entries + <Py_ssize_t>a.first * (a.size + 1)
    dlaswp(&count, columns, &a.size, &low, &end, a.swaps, &step)
    if tile == 0 or (<Team>a.team).stopping():
        return
    dtrsm("L", "L", "N", "U", &a.width, &count, &one, corner, &a.size, columns + a.first, &a.size)
    dgemm(
        "N", "N", &below, &count, &a.width, &minus_one, corner + a.width, &a.size,
        columns + a.first, &a.size, &one, columns + end, &a.size,
    )


def factorize(array, Team team not None):
    """Overwrites a square Fortran array of doubles with L and U. Returns the swaps, from 0.

    A stop leaves the factors incomplete.
    """
    swaps = np.arange(1, len(array) + 1, dtype=np.intc)
    cdef Elimination a = Elimination(
        <double*>address(array), <int*>address(swaps), len(array), 0, 0, <void*>team
    )
    cdef int k, height, info
    with nogil:
        while a.first < a.size and not team.stopping():
            height = a.size - a.first
            a.width = min(PANEL, height)
            dgetrf(
                &height, &a.width, a.entries + <Py_ssize_t>a.first * (a.size + 1), &a.size,
                a.swaps + a.first, &info,
            )
            for k in range(a.first, a.first + a.width):
                a.swaps[k] += a.first
            team.run(update_tile, &a, 1 + (height - a.width + TILE - 1) // TILE)
            a.first += a.width
    return swaps - 1
