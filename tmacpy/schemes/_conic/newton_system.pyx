"""The equations of a barrier step: Q dx + Gᵀdz = r and G dx − H dz = t.

The limits of a row or a variable are eliminated into one entry of the diagonal. The rest is
(Q + D, Aᵀ; A, −H), which a proximal term in x and in the multipliers makes quasidefinite. Iterative
refinement takes that term out again, as far as the matrix allows. What remains of it vanishes with
the steps, as in the proximal method of multipliers. Where no such term is both large enough for
stable pivots and small enough to take out, the factors go on with twice the digits.
"""

cimport cython
from libc.math cimport INFINITY, isfinite, sqrt

from tmacpy._native.memory cimport address, copy, fill
from tmacpy._native.team cimport Team
from tmacpy.schemes._conic.vectors cimport dot

cdef int MOST_REFINEMENTS = 10
cdef double LEAST_GAIN = 1.1  # of a refinement that is worth keeping
cdef double FIRST_PROXIMAL = 1e-9, MOST_PROXIMAL = 1e-3
cdef double LEAST_PROXIMAL = 1e-16  # in `units`
cdef double PRECISE_PROXIMAL = 1e-13  # the most that precise factors start with
cdef double MARGIN = 1e-15  # on the diagonal of Q, which is semidefinite only up to rounding
cdef double EPSILON = 2e-16  # of a double
cdef double ROUNDING = 1e-14  # of a residual's terms, which no proximal term can avoid
cdef double MOST_PRECISE_OPERATIONS = 2e8  # about a second


@cython.final
cdef class NewtonSystem:
    def __init__(self, form, Team team not None):
        rows, columns, entries, pivot_signs, self.end_of_Q, self.end_of_A = form.pattern
        entries, curvatures = entries.copy(), form.curvatures
        self.form, self.team = form, team
        self.arrays = entries, curvatures
        self.factors, self.arena = Ldl(form.order, team), Arena()
        self.n, self.m, self.size = form.n, form.m, len(pivot_signs)
        self.count, self.entry_count = len(form.h), len(entries)
        self.first_side, self.end_of_sides = form.equations, form.equations + form.sides
        self.indices, self.signs = <Py_ssize_t*>address(form.indices), <double*>address(form.signs)
        self.rows, self.columns = <Py_ssize_t*>address(rows), <Py_ssize_t*>address(columns)
        self.entries, self.curvatures = <double*>address(entries), <double*>address(curvatures)
        self.pivot_signs = <double*>address(pivot_signs)
        self.scaling = self.arena.doubles(self.count)
        self.diagonal, self.shifted = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.floors, self.right = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.solution, self.trial = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.residual = self.arena.doubles(self.size)
        self.basis = self.arena.doubles(2 * (MOST_REFINEMENTS + 1) * self.size)
        self.proximal[0] = self.proximal[1] = FIRST_PROXIMAL
        self.units[0] = self.units[1] = 1

    cdef void _add_products(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, double* image
    ) noexcept nogil:
        """Of those entries, and of their mirror images."""
        cdef const Py_ssize_t* rows = self.rows
        cdef const Py_ssize_t* columns = self.columns
        cdef const double* entries = self.entries
        cdef Py_ssize_t k
        for k in range(begin, end):
            image[rows[k]] += entries[k] * v[columns[k]]
            image[columns[k]] += entries[k] * v[rows[k]]

    cdef void times_Q(self, const double* x, double* image) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            image[j] = self.curvatures[j] * x[j]
        self._add_products(0, self.end_of_Q, x, image)

    cdef void times_G(
        self, const double* x, const double* z, double* Gx, double* Gt_z
    ) noexcept nogil:
        cdef double* v = self.trial
        cdef double* image = self.residual
        cdef Py_ssize_t i, j
        fill(v, self.n + self.m, 0)
        for i in range(self.count):
            v[self.indices[i]] += self.signs[i] * z[i]
        copy(image, v, self.n)
        copy(v, x, self.n)
        fill(image + self.n, self.m, 0)
        self._add_products(self.end_of_Q, self.end_of_A, v, image)
        copy(Gt_z, image, self.n)
        for i in range(self.count):
            j = self.indices[i]
            Gx[i] = self.signs[i] * (x[j] if j < self.n else image[j])

    cdef void allow(self, double in_x, double in_z) noexcept nogil:
        self.allowed[0] = in_x
        self.allowed[1] = in_z

    cdef int factorize(self, Barrier cones) except -1 nogil:
        """Returns whether it could."""
        cdef double* diagonal = self.diagonal
        cdef Py_ssize_t i, j
        cdef double term
        cones.write(self.scaling, diagonal + self.n + self.m, self.entries + self.end_of_A)
        fill(diagonal, self.n + self.m, 0)
        for i in range(self.first_side, self.end_of_sides):
            diagonal[self.indices[i]] -= 1 / self.scaling[i]
        for j in range(self.n):
            diagonal[j] += self.curvatures[j]
        for j in range(self.n, self.n + self.m):
            diagonal[j] = -1 / diagonal[j] if diagonal[j] else 0
        for i in range(self.end_of_sides, self.count):
            diagonal[self.indices[i]] = self.scaling[i]
        for j in range(self.size):
            term = self.proximal[j >= self.n] * self.pivot_signs[j]
            self.shifted[j] = diagonal[j] + term
            self.floors[j] = term / 10
        for j in range(self.n):
            self.shifted[j] += MARGIN * self.curvatures[j]
        self.bias[0] = self.bias[1] = self.noise[0] = self.noise[1] = self.worst = 0
        self.factorizations += 1
        if self.precise is not None:
            if self.precise.factorize_with(self.shifted, self.entries, self.floors):
                return True
        elif self.factors.factorize_with(self.shifted, self.entries, self.floors) >= 0:
            return True
        self.noise[0] = self.noise[1] = INFINITY
        return False

    cdef bint solve(self, const double* r, const double* t, double* dx, double* dz) noexcept nogil:
        """Returns whether the result is finite."""
        cdef double* right = self.right
        cdef Py_ssize_t i, j
        cdef double entry
        copy(right, r, self.n)
        fill(right + self.n, self.size - self.n, 0)
        for i in range(self.count):
            j, entry = self.indices[i], self.signs[i] * t[i]
            if self.first_side <= i < self.end_of_sides:
                entry *= (-1 if j < self.n else self.diagonal[j]) / self.scaling[i]
            right[j] += entry
        if not isfinite(self._refine()):
            return False
        cdef const double* solution = self.solution
        copy(dx, solution, self.n)
        for i in range(self.count):
            j = self.indices[i]
            if self.first_side <= i < self.end_of_sides:
                # A row's own equation gives its A dx, with no error for 1 / H to magnify.
                entry = solution[j] if j < self.n else right[j] - self.diagonal[j] * solution[j]
                dz[i] = (t[i] - self.signs[i] * entry) / self.scaling[i]
            else:
                dz[i] = self.signs[i] * solution[j]
        return True

    cdef bint rebalance(self) noexcept nogil:
        """Moves each proximal term toward the size at which it errs as much as rounding does.

        A pivot of size δ costs the other block an error of ε / δ. Returns whether a term moved.
        """
        cdef int block
        cdef double before, ratio, least
        cdef bint has_moved = False
        for block in range(2):
            if max(self.bias[block], self.noise[1 - block]) > 1:
                before = self.proximal[block]
                ratio = sqrt(10 * self.noise[1 - block] / (self.bias[block] + 1e-300))
                ratio = min(max(ratio, 0.03), 100.0) if ratio == ratio else 100
                least = min(LEAST_PROXIMAL * self.units[block], before)
                self.proximal[block] = min(max(before * ratio, least), MOST_PROXIMAL)
                has_moved |= not 0.3 < self.proximal[block] / before < 3
        return has_moved

    cdef int add_digits(self) except -1 nogil:
        """Goes on with precise factors, which need hardly any proximal term. False if it cannot."""
        if self.precise is not None:
            return False
        with gil:
            if self.form.order.operations > MOST_PRECISE_OPERATIONS:
                return False
            self.precise = PreciseLdl(self.form.order, self.team)
        cdef int block
        for block in range(2):
            self.proximal[block] = min(self.proximal[block], PRECISE_PROXIMAL)
            self.bias[block] = self.noise[block] = 0
        return True

    cdef void _apply_factors(self, double* v) noexcept nogil:
        self.solves += 1
        if self.precise is not None:
            self.precise.solve_in_place(v)
        else:
            self.factors.solve_in_place(v)

    cdef double _refine(self) noexcept nogil:
        """Finds `solution`, and returns its residual over what is allowed."""
        cdef double* residual = self.residual
        cdef Py_ssize_t j
        cdef int block
        cdef double bias, noise, sizes, term, error
        copy(self.solution, self.right, self.size)
        self._apply_factors(self.solution)
        self._multiply(self.solution, residual)
        cdef double squares = dot(self.solution, self.solution, self.size)
        for block in range(2):
            bias = noise = 0
            sizes = squares
            for j in range(block * self.n, self.size if block else self.n):
                residual[j] = self.right[j] - residual[j]
                term = self.proximal[block] * self.pivot_signs[j] * self.solution[j]
                bias += term * term
                noise += (residual[j] - term) * (residual[j] - term)
                term = self.diagonal[j] * self.solution[j]
                sizes += self.right[j] * self.right[j] + term * term
            noise = sqrt(noise) - ROUNDING * sqrt(sizes)
            self.bias[block] = max(self.bias[block], sqrt(bias) / self.allowed[block])
            self.noise[block] = max(self.noise[block], noise / self.allowed[block])
            # Where equations contradict each other, a smaller term only blows the solution up.
            noise = EPSILON * sqrt(bias) / self.proximal[block] / self.allowed[1 - block]
            self.noise[1 - block] = max(self.noise[1 - block], noise)
        error = sqrt(self._weighted(residual, residual))
        if not isfinite(error):
            self.noise[0] = self.noise[1] = self.worst = INFINITY
        elif error > 1:
            error = self._improve(error)
        self.worst = max(self.worst, error)
        return error

    cdef double _improve(self, double error) noexcept nogil:
        """By the generalized conjugate residual method, with the factors as its preconditioner.

        Plain refinement would crawl in the few directions in which the proximal term dominates.
        """
        cdef Py_ssize_t j, size = self.size
        cdef double* direction
        cdef double* image
        cdef const double* earlier
        cdef double factor, length, before
        cdef int k, i
        for k in range(MOST_REFINEMENTS):
            direction = self.basis + 2 * k * size
            image = direction + size
            copy(direction, self.residual, size)
            self._apply_factors(direction)
            self._multiply(direction, image)
            for i in range(k):
                earlier = self.basis + 2 * i * size
                factor = self._weighted(earlier + size, image)
                for j in range(2 * size):
                    direction[j] -= factor * earlier[j]
            length = sqrt(self._weighted(image, image))
            if not 0 < length < INFINITY:
                break
            for j in range(2 * size):
                direction[j] *= 1 / length
            factor = self._weighted(image, self.residual)
            for j in range(size):
                self.trial[j] = self.residual[j] - factor * image[j]
            before, error = error, sqrt(self._weighted(self.trial, self.trial))
            if error * LEAST_GAIN > before:
                return before
            for j in range(size):
                self.solution[j] += factor * direction[j]
                self.residual[j] = self.trial[j]
            if error <= 1:
                break
        return error

    cdef void _multiply(self, const double* v, double* image) noexcept nogil:
        """By the matrix without the proximal term."""
        cdef Py_ssize_t j
        for j in range(self.size):
            image[j] = self.diagonal[j] * v[j]
        self._add_products(0, self.entry_count, v, image)

    cdef double _weighted(self, const double* a, const double* b) noexcept nogil:
        """The inner product of residuals, in units of what is allowed."""
        cdef double of_x = dot(a, b, self.n) / self.allowed[0]
        cdef double of_z = dot(a + self.n, b + self.n, self.size - self.n) / self.allowed[1]
        return of_x / self.allowed[0] + of_z / self.allowed[1]
