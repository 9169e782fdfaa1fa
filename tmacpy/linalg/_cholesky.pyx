"""L Lᵀ = (H + diag(shifts))[S, S], kept while indices join and leave the set S.

New indices add a block of rows. One that leaves becomes a row of the identity, a hole, and Givens
rotations put its column into the rows below. Either costs O(|S|²) for each index.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free
from scipy.linalg.cython_blas cimport drot, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from tmacpy._native.memory cimport copy, fill, resized
from tmacpy._native.team cimport Task, cut

# Relative to the diagonal. Dependent columns then give long steps, and not a failure.
cdef double RIDGE = 1e-11
cdef double BLAS_SPEED = 20  # its multiply-adds in the time of one on a sparse column
cdef int LEAST_ROWS = 32  # for a thread


cdef class UpdatedCholesky:
    def __cinit__(self, Team team not None):
        self.team = team

    def __dealloc__(self):
        free(self.lower)
        free(self.vector)
        free(self.members)

    cdef void clear(self) noexcept nogil:
        self.size = self.holes = 0

    cdef int append(
        self, const double* H, Py_ssize_t stride, const Py_ssize_t* added, int count,
        const double* shifts,
    ) except -1 nogil:
        """Returns whether it could, which needs a finite H with a positive diagonal."""
        self._reserve(self.size + count)
        cdef int a, b, info = 1, old = self.size
        cdef Py_ssize_t step = self.stride
        cdef double one = 1, minus_one = -1, ridge = RIDGE
        cdef double* rows = self.lower + old
        cdef double* corner = rows + old * step
        if old:
            self.H, self.H_stride, self.added, self.n_added = H, stride, added, count
            self.parts = self.team.parts_for(<double>count * old * old / BLAS_SPEED)
            self.parts = min(self.parts, count // LEAST_ROWS or 1)
            self.team.run(<Task>self._solve_rows, <void*>self, self.parts)
        while info != 0 and ridge < 1e6:
            for b in range(count):
                for a in range(b, count):
                    corner[a + b * step] = H[added[b] * stride + added[a]]
                corner[b + b * step] = (corner[b + b * step] + shifts[added[b]]) * (1 + ridge)
            if old:
                dsyrk(
                    "L", "N", &count, &old, &minus_one, rows, &self.stride, &one, corner,
                    &self.stride,
                )
            dpotrf("L", &count, corner, &self.stride, &info)
            ridge *= 100
        if info != 0:
            return False
        for a in range(count):
            self.members[old + a] = added[a]
        self.size += count
        return True

    cdef void _solve_rows(self, int part) noexcept nogil:
        """Some of the new rows, left of the diagonal block: H[added, S] L⁻ᵀ."""
        cdef int a, b, first = <int>cut(self.n_added, part, self.parts)
        cdef int count = <int>cut(self.n_added, part + 1, self.parts) - first
        cdef double* rows = self.lower + self.size + first
        cdef double one = 1
        for b in range(self.size):
            for a in range(count):
                rows[a + b * <Py_ssize_t>self.stride] = (
                    self.H[self.members[b] * self.H_stride + self.added[first + a]]
                    if self.members[b] >= 0 else 0
                )
        dtrsm(
            "R", "L", "T", "N", &count, &self.size, &one, self.lower, &self.stride, rows,
            &self.stride,
        )

    cdef void remove(self, int place) noexcept nogil:
        cdef Py_ssize_t step = self.stride
        cdef double* spare = self.lower + place * step
        cdef double* column
        cdef double length, cosine, sine
        cdef int b, count, one = 1
        for b in range(place + 1, self.size):
            if spare[b] != 0:
                column, count = self.lower + b * step, self.size - b
                length = sqrt(column[b] * column[b] + spare[b] * spare[b])
                cosine, sine = column[b] / length, spare[b] / length
                drot(&count, column + b, &one, spare + b, &one, &cosine, &sine)
        for b in range(place):
            self.lower[place + b * step] = 0
        fill(spare + place, self.size - place, 0)
        spare[place] = 1
        self.members[place] = -1
        self.holes += 1
        while self.size and self.members[self.size - 1] < 0:
            self.size -= 1
            self.holes -= 1

    cdef void solve(self, const double* right, double* solution) noexcept nogil:
        """Both are indexed as H is. Entries outside S are neither read nor written."""
        cdef int a, one = 1
        if self.size == 0:
            return
        for a in range(self.size):
            self.vector[a] = right[self.members[a]] if self.members[a] >= 0 else 0
        dtrsv("L", "N", "N", &self.size, self.lower, &self.stride, self.vector, &one)
        dtrsv("L", "T", "N", &self.size, self.lower, &self.stride, self.vector, &one)
        for a in range(self.size):
            if self.members[a] >= 0:
                solution[self.members[a]] = self.vector[a]

    cdef int _reserve(self, int size) except -1 nogil:
        if size <= self.stride:
            return 0
        cdef Py_ssize_t b, stride = padded(size + size // 2)
        self.vector = <double*>resized(self.vector, stride * sizeof(double))
        self.members = <Py_ssize_t*>resized(self.members, stride * sizeof(Py_ssize_t))
        cdef double* grown = <double*>resized(NULL, stride * stride * sizeof(double))
        for b in range(self.size):
            copy(grown + b * stride + b, self.lower + b * self.stride + b, self.size - b)
        free(self.lower)
        self.lower, self.stride = grown, <int>stride
        return 0
