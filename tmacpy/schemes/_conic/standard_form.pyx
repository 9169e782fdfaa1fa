"""A program as the barrier steps take it: min ½ xᵀQx + cᵀx over G x + s = h, with s in cones.

The equations come first, then each finite limit of a row or a variable, and then the other cones.
A row of G is ± an entry of (x; A x), so A is stored only once.
"""

cimport cython
from libc.math cimport isfinite

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Column, column_axpy, column_of

import numpy as np

from tmacpy.linalg._elimination import Elimination
from tmacpy.schemes._conic.cones.barrier import Barrier
from tmacpy.schemes._conic.cones.orthant import Orthant
from tmacpy.schemes._conic.snapping import bound_weights

MOST_ENTRIES = 1e8  # of the factors
cdef int MOST_ORDERS = 8


cdef struct Triplets:
    Py_ssize_t* rows
    Py_ssize_t* columns
    double* values
    Py_ssize_t count


@cython.final
cdef class StandardForm:
    """Fixed variables, and rows without a limit, are left out.

    x is in units of `length`, and the gradient in units of `dual_scale`.
    """

    cdef readonly object data, c, h, indices, signs
    cdef readonly double length, dual_scale
    cdef readonly Py_ssize_t n, m, equations, sides
    cdef object places_array, _barriers, _pattern, _curvatures, _order
    cdef Py_ssize_t* places  # of each entry of the data's (x; A x) in ours, or −1
    cdef Py_ssize_t size, limited  # of the data's x, and of that and its rows outside cones
    cdef const double* low
    cdef const double* high

    def __init__(self, data, double length, double dual_scale):
        self.data, self.length, self.dual_scale = data, length, dual_scale
        self.size, self.limited = data.size, len(data.low)
        self.low, self.high = <double*>address(data.low), <double*>address(data.high)
        self._find_places()
        cdef Matrix A = data.A, Q = data.Q
        cdef Arena arena = Arena()
        cdef double* slopes = arena.doubles(self.size)
        cdef double* shifts = arena.doubles(len(self.places_array))  # by the fixed variables
        cdef Py_ssize_t j
        copy(slopes, <double*>address(data.c), self.size)
        fill(shifts, len(self.places_array), 0)
        for j in range(self.size):
            if self.places[j] < 0 and self.low[j] != 0:
                column_axpy(&Q.columns, j, self.low[j], slopes)
                column_axpy(&A.columns, j, self.low[j], shifts + self.size)
        self.c = np.empty(self.n)
        cdef double* c = <double*>address(self.c)
        for j in range(self.size):
            if self.places[j] >= 0:
                c[self.places[j]] = slopes[j] / dual_scale
        self._list_rows(shifts)

    def __reduce__(self):
        return StandardForm, (self.data, self.length, self.dual_scale)

    cdef int _find_places(self) except -1:
        """It also counts the equations and the other limits."""
        cdef Py_ssize_t k, total = self.limited + self.data.cones.size, count = 0
        cdef bint is_kept
        self.places_array = np.empty(total, np.intp)
        self.places = <Py_ssize_t*>address(self.places_array)
        for k in range(total):
            if k < self.size:
                is_kept = self.low[k] < self.high[k]
                self.n += is_kept
            else:
                is_kept = k >= self.limited or isfinite(self.low[k]) or isfinite(self.high[k])
            self.places[k] = count if is_kept else -1
            count += is_kept
            if is_kept and k < self.limited:
                if self.low[k] == self.high[k]:
                    self.equations += 1
                else:
                    self.sides += <int>(isfinite(self.low[k]) != 0) + (isfinite(self.high[k]) != 0)
        self.m = count - self.n
        return 0

    cdef int _list_rows(self, const double* shifts) except -1:
        """Of G and h: the equations, the upper limits, the lower limits, and the cones."""
        cdef Py_ssize_t i = 0, j, k, count = self.equations + self.sides + self.data.cones.size
        self.indices = np.empty(count, np.intp)
        self.signs, self.h = np.empty(count), np.empty(count)
        cdef Py_ssize_t* indices = <Py_ssize_t*>address(self.indices)
        cdef double* signs = <double*>address(self.signs)
        cdef double* h = <double*>address(self.h)
        cdef double end, sign
        cdef int part
        for part in range(3):
            sign = 1 if part < 2 else -1
            for k in range(self.limited):
                end = self.high[k] if part < 2 else self.low[k]
                if self.places[k] >= 0 and isfinite(end):
                    if (self.low[k] == self.high[k]) == (part == 0):
                        indices[i], signs[i] = self.places[k], sign
                        h[i] = sign * (end - shifts[k]) / self.length
                        i += 1
        cdef const Py_ssize_t* by_kinds = <Py_ssize_t*>address(self.data.cones.by_kinds)
        cdef const double* apex = <double*>address(self.data.apex)
        for j in range(count - i):
            k = self.limited + by_kinds[j]
            indices[i + j], signs[i + j] = self.places[k], -1
            h[i + j] = (shifts[k] - apex[by_kinds[j]]) / self.length
        return 0

    @property
    def barriers(self):
        """They hold the state of a step, so a form serves one solve at a time."""
        if self._barriers is None:
            others = self.data.cones.barriers()
            self._barriers = [Barrier(self.equations), Orthant(self.sides), *others]
        return self._barriers

    @property
    def pattern(self):
        """Of the Newton system, whose unknowns are x, a multiplier for each row, and the extras.

        Below the diagonal: the rows, columns and values of Q, then of A, and then of the cones.
        Then the sign of each pivot, and where the entries of Q and of A end.
        """
        if self._pattern is None:
            self._find_pattern()
        return self._pattern

    @property
    def curvatures(self):
        """The diagonal of Q."""
        if self._pattern is None:
            self._find_pattern()
        return self._curvatures

    cdef int _find_pattern(self) except -1:
        data, cones = self.data, self.barriers[2:]
        most = data.Q.nnz + data.A.nnz + sum([barrier.couplings for barrier in cones])
        rows, columns, values = np.empty(most, np.intp), np.empty(most, np.intp), np.zeros(most)
        cdef Triplets found = Triplets(
            <Py_ssize_t*>address(rows), <Py_ssize_t*>address(columns), <double*>address(values), 0
        )
        self._curvatures = np.zeros(self.n)
        cdef Py_ssize_t of_Q = self._take(&found, data.Q, 0, self.length / self.dual_scale)
        cdef Py_ssize_t of_A = self._take(&found, data.A, self.size, 1), end = of_A
        cdef Py_ssize_t start = self.equations + self.sides, extra = self.n + self.m
        signs = np.ones(extra + sum([barrier.extras for barrier in cones]))
        signs[self.n:extra] = -1
        for barrier in cones:
            own_rows, own_columns, pivots = barrier.pattern()
            extras = extra + np.arange(len(pivots))
            own = np.append(self.indices[start:start + barrier.size], extras)
            part = slice(end, end + len(own_rows))
            rows[part], columns[part] = own[own_rows], own[own_columns]
            signs[extras] = pivots
            start, extra, end = start + barrier.size, extra + len(pivots), part.stop
        self._pattern = rows[:end], columns[:end], values[:end], signs, of_Q, of_A
        return 0

    cdef Py_ssize_t _take(
        self, Triplets* found, Matrix matrix, Py_ssize_t first_row, double factor
    ) except -1:
        """Adds its entries below the system's diagonal, and returns how many there are by now."""
        cdef double* curvatures = <double*>address(self._curvatures)
        cdef Column column
        cdef Py_ssize_t i, j, k, place
        for j in range(self.size):
            column, place = column_of(&matrix.columns, j), self.places[j]
            if place < 0:
                continue
            for k in range(column.count):
                i = self.places[first_row + column.rows[k]]
                if i == place:
                    curvatures[i] += factor * column.values[k]
                elif i > place:
                    found.rows[found.count], found.columns[found.count] = i, place
                    found.values[found.count] = factor * column.values[k]
                    found.count += 1
        return found.count

    @property
    def order(self):
        """Only its pattern counts, so programs with the same matrices share it in `orders`."""
        if self._order is None:
            orders, key = self.data.orders, b"barrier" + (self.places_array >= 0).tobytes()
            self._order = orders.get(key)
            if self._order is None:
                rows, columns, values, signs, _, _ = self.pattern
                self._order = Elimination(len(signs), rows, columns, values, MOST_ENTRIES)
                if len(orders) < MOST_ORDERS:
                    orders[key] = self._order
        return self._order

    def point(self, x_array, s_array, z_array, bint is_ray):
        """The x and y of `data`. A variable goes to a bound if that errs less than to stay."""
        cdef const double* x = <double*>address(x_array)
        cdef const double* s = <double*>address(s_array)
        cdef const double* z = <double*>address(z_array)
        cdef const Py_ssize_t* indices = <Py_ssize_t*>address(self.indices)
        cdef const double* signs = <double*>address(self.signs)
        cdef Py_ssize_t i, j, k, total = len(self.places_array)
        cdef Arena arena = Arena()
        cdef Py_ssize_t* sources = arena.indices(self.n + self.m)
        both = np.zeros(total)
        cdef double* whole = <double*>address(both)
        for k in range(total):
            if self.places[k] >= 0:
                sources[self.places[k]] = k
        for j in range(self.size):
            whole[j] = self.length * x[self.places[j]] if self.places[j] >= 0 else self.low[j]
            whole[j] = min(max(whole[j], self.low[j]), self.high[j])
        for i in range(len(self.h)):
            if indices[i] >= self.n:
                whole[sources[indices[i]]] += self.dual_scale * signs[i] * z[i]

        point = both[:self.size], both[self.size:]
        weights = None if is_ray else bound_weights(self.data, *point, self.length, self.dual_scale)
        cdef const double* weight = <double*>address(weights)
        cdef double* nearest = arena.doubles(self.size)  # the slack of the bound that is taken
        fill(nearest, self.size, 1e300)
        for i in range(self.equations, self.equations + self.sides):
            j = sources[indices[i]]
            if j < self.size and s[i] < nearest[j] and z[i] > s[i] * (1 if is_ray else weight[j]):
                whole[j], nearest[j] = self.high[j] if signs[i] > 0 else self.low[j], s[i]
        return point
