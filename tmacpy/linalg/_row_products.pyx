"""z = A x and then Aᵀv, for a v that depends on z row by row, in one pass over the data.

The caller's threads take bands of rows. For each they multiply, compute v, and add, so that the
second product finds the band in the cache.
"""

from libc.stdint cimport int32_t, int64_t, uint16_t

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Band

cdef Py_ssize_t BAND_ENTRIES = 2048

ctypedef fused Index:
    int32_t
    uint16_t

ctypedef fused Value:
    double
    float
    char  # none is stored, and each is 1


cdef inline double value_at(const Value* values, int64_t k) noexcept nogil:
    if Value is char:
        return 1
    else:
        return values[k]


cdef void dot_lines(
    const Columns* a, const Index* places, const Value* values, Py_ssize_t first, Py_ssize_t end,
    const double* x, const double* wanted, double* z,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t k
    cdef double total, other
    for i in range(first, end):
        total = other = 0
        if wanted == NULL or wanted[i] != 0:
            k = a.offsets[i]
            while k + 1 < a.offsets[i + 1]:
                total += value_at(values, k) * x[places[k]]
                other += value_at(values, k + 1) * x[places[k + 1]]
                k += 2
            if k < a.offsets[i + 1]:
                total += value_at(values, k) * x[places[k]]
        z[i] = (total + other) * (a.column_scales[i] if a.column_scales != NULL else 1)


cdef void add_lines(
    const Columns* a, const Index* places, const Value* values, Py_ssize_t first, Py_ssize_t end,
    const double* v, double* positive, double* negative,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int64_t k
    cdef double factor
    cdef double* sums[2]
    cdef double* target
    sums[0], sums[1] = positive, negative
    for i in range(first, end):
        if v[i] != 0:
            target = sums[v[i] < 0]
            factor = v[i] * (a.column_scales[i] if a.column_scales != NULL else 1)
            for k in range(a.offsets[i], a.offsets[i + 1]):
                target[places[k]] += factor * value_at(values, k)


cdef void curve_lines(
    const Columns* a, const Index* places, const Value* values, Py_ssize_t first, Py_ssize_t end,
    const double* x, const double* h, double* sums,
) noexcept nogil:
    """sums += h_i (a_i · x) a_i, where a_i has a last entry of 1."""
    cdef Py_ssize_t i
    cdef int64_t k, begin, stop
    cdef double scale, total, of_ones = 0
    for i in range(first, end):
        if h[i] != 0:
            begin, stop, total = a.offsets[i], a.offsets[i + 1], 0
            scale = a.column_scales[i] if a.column_scales != NULL else 1
            for k in range(begin, stop):
                total += value_at(values, k) * x[places[k]]
            total = h[i] * (scale * total + x[a.n_rows])
            of_ones += total
            total *= scale
            for k in range(begin, stop):
                sums[places[k]] += total * value_at(values, k)
    sums[a.n_rows] += of_ones


cdef inline void curve_any_lines(
    const Columns* a, const Index* places, Py_ssize_t first, Py_ssize_t end, const double* x,
    const double* h, double* sums,
) noexcept nogil:
    if a.values != NULL:
        curve_lines(a, places, a.values, first, end, x, h, sums)
    elif a.singles != NULL:
        curve_lines(a, places, a.singles, first, end, x, h, sums)
    else:
        curve_lines(a, places, <const char*>NULL, first, end, x, h, sums)


cdef inline void dot_any_lines(
    const Columns* a, const Index* places, Py_ssize_t first, Py_ssize_t end, const double* x,
    const double* wanted, double* z,
) noexcept nogil:
    if a.values != NULL:
        dot_lines(a, places, a.values, first, end, x, wanted, z)
    elif a.singles != NULL:
        dot_lines(a, places, a.singles, first, end, x, wanted, z)
    else:
        dot_lines(a, places, <const char*>NULL, first, end, x, wanted, z)


cdef inline void add_any_lines(
    const Columns* a, const Index* places, Py_ssize_t first, Py_ssize_t end, const double* v,
    double* positive, double* negative,
) noexcept nogil:
    if a.values != NULL:
        add_lines(a, places, a.values, first, end, v, positive, negative)
    elif a.singles != NULL:
        add_lines(a, places, a.singles, first, end, v, positive, negative)
    else:
        add_lines(a, places, <const char*>NULL, first, end, v, positive, negative)


cdef inline bint next_run(Band* run, Py_ssize_t end, const double* wanted) noexcept nogil:
    """Moves on to the next consecutive rows that are wanted, if there are any before `end`."""
    run.first = run.end
    while wanted != NULL and run.first < end and wanted[run.first] == 0:
        run.first += 1
    run.end = end if wanted == NULL else run.first
    while run.end < end and wanted[run.end] != 0:
        run.end += 1
    return run.first < end


cdef class RowProducts:
    def __cinit__(self, Matrix matrix not None, int parts):
        cdef int k
        self.matrix, self.a, self.parts, self.arena = matrix, &matrix.columns, parts, Arena()
        self.size = self.a.n_stored if self.a.row_stride else self.a.n_rows
        rows = self.a.n_rows if self.a.row_stride else self.a.n_stored
        self.height = max(4, min(BAND_ENTRIES * rows // max(matrix.nnz, 1), 256) // 4 * 4)
        self.operand = self.arena.doubles(self.size + 1)
        self.sums = <double**>self.arena.take(2 * parts, sizeof(double*))
        for k in range(2 * parts):
            self.sums[k] = self.arena.doubles(self.size + 1)

    cdef void begin(self, const double* x, double intercept, bint by_sign) noexcept nogil:
        cdef const double* scales = self.a.row_scales  # of Aᵀ, so one for each column of A
        cdef Py_ssize_t j
        for j in range(self.size):
            self.operand[j] = x[j] * scales[j] if scales != NULL else x[j]
        self.operand[self.size], self.by_sign = intercept, by_sign

    cdef void clear(self, int part) noexcept nogil:
        cdef int side
        for side in range(1 + self.by_sign):
            fill(self.sums[2 * part + side], self.size + 1, 0)

    cdef void multiply(
        self, Py_ssize_t first, Py_ssize_t end, const double* wanted, double* z
    ) noexcept nogil:
        cdef const Columns* a = self.a
        cdef Band run = Band(first, first, NULL, self.size)
        cdef double intercept = self.operand[self.size]
        cdef Py_ssize_t i
        if a.row_stride:
            if wanted != NULL:
                fill(z + first, end - first, 0)
            while next_run(&run, end, wanted):
                a.simd.band_times(a, run, self.operand, z)
        elif a.rows != NULL:
            dot_any_lines(a, a.rows, first, end, self.operand, wanted, z)
        else:
            dot_any_lines(a, a.short_rows, first, end, self.operand, wanted, z)
        if intercept != 0:
            for i in range(first, end):
                z[i] += intercept

    cdef void add(
        self, int part, Py_ssize_t first, Py_ssize_t end, const double* v, double* scratch
    ) noexcept nogil:
        cdef const Columns* a = self.a
        cdef double* positive = self.sums[2 * part]
        cdef double* negative = self.sums[2 * part + self.by_sign]
        cdef Band run = Band(first, end, NULL, self.size)
        cdef double above = 0, below = 0
        cdef Py_ssize_t i
        for i in range(first, end):
            above += max(v[i], 0.0)
            below += min(v[i], 0.0)
        positive[self.size] += above
        negative[self.size] += below
        if not a.row_stride:
            if a.rows != NULL:
                add_any_lines(a, a.rows, first, end, v, positive, negative)
            else:
                add_any_lines(a, a.short_rows, first, end, v, positive, negative)
        elif self.by_sign:
            for i in range(first, end):
                scratch[i] = max(v[i], 0.0)
            a.simd.band_transposed(a, run, scratch, positive)
            for i in range(first, end):
                scratch[i] = min(v[i], 0.0)
            a.simd.band_transposed(a, run, scratch, negative)
        else:
            a.simd.band_transposed(a, run, v, positive)

    cdef void multiply_and_add(
        self, int part, Py_ssize_t first, Py_ssize_t end, const double* h, double* scratch
    ) noexcept nogil:
        """A sparse row is added at once, while the processor still knows how long it is."""
        cdef const Columns* a = self.a
        cdef double* sums = self.sums[2 * part]
        cdef Py_ssize_t i
        if a.row_stride:
            self.multiply(first, end, h, scratch)
            for i in range(first, end):
                scratch[i] *= h[i]
            self.add(part, first, end, scratch, NULL)
        elif a.rows != NULL:
            curve_any_lines(a, a.rows, first, end, self.operand, h, sums)
        else:
            curve_any_lines(a, a.short_rows, first, end, self.operand, h, sums)

    cdef void total(self, int side, double* out) noexcept nogil:
        cdef Py_ssize_t j
        cdef int part
        fill(out, self.size + 1, 0)
        for part in range(self.parts):
            self.a.simd.dense_axpy(self.size + 1, 1, self.sums[2 * part + side], out)
        if self.a.row_scales != NULL:
            for j in range(self.size):
                out[j] *= self.a.row_scales[j]
