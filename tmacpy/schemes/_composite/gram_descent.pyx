"""min gᵀ(x − x₀) + ½ (x − x₀)ᵀH (x − x₀) + Σ penalty_k(x_k), for H held as a dense matrix.

A sweep takes a proximal step in each coordinate, and keeps the gradient current with a column of H:
the covariance updates of Friedman, Hastie and Tibshirani. Its movement is Σ H_kk (change of x_k)².

Where the sweeps that are still needed would cost more, Newton steps solve the linear system of the
coordinates that are off the kinks of the penalty. Their Cholesky factor lasts from call to call,
and is updated as coordinates come and go. If the penalty's curvature has changed since, it serves
as a preconditioner until a new one is cheaper. A step stops coordinates at their kinks, so the
objective only falls; sweeps bring them back in.
"""

from libc.math cimport INFINITY, fabs, log
from libc.stdlib cimport free

from tmacpy._native.memory cimport fill, resized
from tmacpy._native.ranking cimport sort_ranked
from tmacpy.linalg._simd cimport chosen_simd
from tmacpy.schemes.interface cimport step_for

# Nanoseconds: of a multiply-add with a vector, of one within a matrix product, of a prox.
cdef double STREAMED = 0.12, BLOCKED = 0.04, VISIT = 12
cdef double NEWTON_PASSES = 4  # what the Newton steps between two sweeps cost, in sweeps
cdef double RIDGE = 1e-13  # of the diagonal; it bounds steps along exactly dependent columns
cdef int MOST_SWEEPS = 1000, MOST_NEWTON_RUNS = 50, BLOCK = 256
# Newton steps that meet no kink soon reach rounding, and then only wander in the null space of H.
cdef int MOST_REFINEMENTS = 4, MOST_IDLE_RUNS = 3


cdef inline bint is_smooth(Piece piece) noexcept nogil:
    return piece.lower < piece.upper


cdef class GramDescent(ConjugateGradients):
    def __cinit__(self, Penalty penalty not None, Team team not None):
        self.penalty, self.team, self.simd = penalty, team, chosen_simd()
        self.factor, self.arena = UpdatedCholesky(team), Arena()
        self.most_runs = MOST_NEWTON_RUNS

    def __dealloc__(self):
        free(self.places)
        free(self.shifts)

    cdef void use(self, const double* H, Py_ssize_t stride) noexcept nogil:
        """H has both triangles. It may have moved or gained columns; else call `forget` too."""
        self.H, self.stride = H, stride

    cdef void forget(self) noexcept nogil:
        """Drops the factor, as when the entries of H have changed."""
        self.factor.clear()
        self.forgone = 0
        for k in range(self.known):
            self.places[k] = -1

    cdef int minimize(
        self, Py_ssize_t count, double* x, double* gradient, double target
    ) except -1 nogil:
        """Improves x, and the smooth part's gradient with it, until a sweep moves at most `target`.

        Returns whether it got there. The target must be above what rounding can move.
        """
        cdef double movement, last = INFINITY, least = INFINITY, needed, update_cost
        cdef int runs = 0, idle_runs = 0
        self.x, self.gradient, self.target = x, gradient, target
        self._open(count)
        for _ in range(MOST_SWEEPS):
            movement = self._sweep()
            if movement <= target:
                return True
            if self.team.stopping() or not movement < INFINITY:
                break
            if last < INFINITY:
                self.rate = min(movement / last, 0.999)
            last = movement
            needed = log(max(target / movement, 1e-30)) / log(max(self.rate, 1e-3))
            if needed <= NEWTON_PASSES:
                continue
            update_cost = self._find_support()
            if self.forgone + (needed - NEWTON_PASSES) * self._pass_cost() < update_cost:
                self.forgone += self._pass_cost() * (1 - NEWTON_PASSES / needed)
                continue
            idle_runs += 1
            if movement < least / 2 or self.met_kink:
                least, idle_runs = movement, 0
            if runs == self.most_runs or idle_runs == MOST_IDLE_RUNS:
                break
            self.work += update_cost
            self._newton()
            runs += 1
            last = INFINITY
        return False

    cdef int _open(self, Py_ssize_t count) except -1 nogil:
        cdef Py_ssize_t k
        if count > self.known:
            self.places = <Py_ssize_t*>resized(self.places, count * sizeof(Py_ssize_t))
            self.shifts = <double*>resized(self.shifts, count * sizeof(double))
            for k in range(self.known, count):
                self.places[k] = -1
            self.known = count
        self.count = count
        self.arena.rewind()
        self.steps, self.radii = self.arena.doubles(count), self.arena.doubles(count)
        self.pieces = <Piece*>self.arena.take(count, sizeof(Piece))
        self.kinks = <Ranked*>self.arena.take(count, sizeof(Ranked))
        self.added = self.arena.indices(count)
        for k in range(count):
            self.steps[k] = step_for(self.H[k * self.stride + k])
            self.radii[k] = self.penalty.zero_radius(k)
        return 0

    cdef double _sweep(self) noexcept nogil:
        cdef double* x = self.x
        cdef double* gradient = self.gradient
        cdef double new, change, movement = 0
        cdef Py_ssize_t k
        self.support_size = 0
        for k in range(self.count):
            if x[k] == 0 and fabs(gradient[k]) <= self.radii[k]:
                continue
            new = self.penalty.prox_at(k, x[k] - self.steps[k] * gradient[k], self.steps[k])
            change, x[k] = new - x[k], new
            if change != 0:
                movement += change * change / self.steps[k]
                self.simd.dense_axpy(self.count, change, self.H + k * self.stride, gradient)
            self.support_size += 1
        self.work += self._pass_cost()
        return movement

    cdef double _pass_cost(self) noexcept nogil:
        return self.support_size * (STREAMED * self.count + VISIT)

    cdef double _find_support(self) noexcept nogil:
        """Sets `pieces`, and returns what it costs to bring the factor to them."""
        cdef double below, removal = 0, kept = 0, size = 0
        cdef Py_ssize_t k
        for k in range(self.count):
            self.pieces[k] = self.penalty.piece_at(k, self.x[k])
            if not self.H[k * self.stride + k] + self.pieces[k].curvature > 1e-290:
                self.pieces[k].lower = self.pieces[k].upper = self.x[k]
            if is_smooth(self.pieces[k]):
                size += 1
                kept += self.places[k] >= 0
            elif self.places[k] >= 0:
                below = self.factor.size - self.places[k]
                removal += below * (STREAMED * below + 2 * VISIT)
        cdef double afresh = BLOCKED * size * size * size / 6 + size * size
        cdef double updated = removal + afresh - (BLOCKED * kept * kept * kept / 6 + kept * kept)
        if afresh < updated or 4 * self.factor.holes > self.factor.size + 16:
            below = self.forgone
            self.forget()
            self.forgone = below
            return afresh
        return updated

    cdef int _newton(self) except -1 nogil:
        cdef double size, change = 0
        cdef Py_ssize_t k, before = self.iterations
        if not self._update_factor():
            return 0
        for k in range(self.count):
            if self.places[k] >= 0:
                change = max(change, fabs(self.pieces[k].curvature - self.shifts[k]))
        self.start(self.count)
        self.restarts, self.met_kink, self.refinements = change == 0, False, 0
        self.iterate(self.factor.size + 10 if self.restarts else 30)
        self.work += 2 * self._pass_cost() * (self.iterations - before)
        if self.restarts:
            self.forgone = 0
            return 0
        size = self.factor.size
        self.forgone += 2 * self._pass_cost() * max(self.iterations - before - 1, 0)
        if self.forgone > BLOCKED * size * size * size / 6 + size * size:
            self.forget()
        return 0

    cdef int _update_factor(self) except -1 nogil:
        """Returns whether it is complete."""
        cdef Py_ssize_t k, first, count = 0
        cdef int a, block
        for a in range(self.factor.size - 1, -1, -1):
            k = self.factor.members[a]
            if k >= 0 and not is_smooth(self.pieces[k]):
                self._drop(k)
        for k in range(self.count):
            if self.places[k] < 0 and is_smooth(self.pieces[k]):
                self.added[count], self.shifts[k] = k, self.pieces[k].curvature
                count += 1
        first = 0
        while first < count:
            block = <int>min(<Py_ssize_t>BLOCK, count - first)
            if self.team.stopping() or not self.factor.append(
                self.H, self.stride, self.added + first, block, self.shifts
            ):
                return False
            for a in range(block):
                self.places[self.added[first + a]] = self.factor.size - block + a
            first += block
        return True

    cdef void _drop(self, Py_ssize_t k) noexcept nogil:
        self.factor.remove(<int>self.places[k])
        self.places[k] = -1

    # Conjugate gradients. Their vectors are 0 outside the factor.

    cdef int precondition(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.residual[k] = self.preconditioned[k] = 0
            if self.places[k] >= 0:
                self.residual[k] = -(
                    self.gradient[k] + self.pieces[k].slope + self.pieces[k].curvature * self.x[k]
                )
        cdef double movement = 0
        for k in range(self.count):
            movement += self.residual[k] * self.residual[k] * self.steps[k]
        if movement > self.target / 4:  # else the energy of 0 ends the iteration
            self.factor.solve(self.residual, self.preconditioned)
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        return self.team.stopping() or (self.restarts and self.refinements == MOST_REFINEMENTS)

    cdef int step(self, double descent) except -1 nogil:
        """Goes to the first minimum along the path that stops coordinates at their kinks.

        `descent` is minus the slope. At length t the gradient is `gradient + t · image`.
        """
        cdef double* x = self.x
        cdef double* direction = self.direction
        cdef const double* column
        cdef Py_ssize_t k, passed, n_kinks = 0
        cdef double kink, speed, length = 0
        fill(self.image, self.count, 0)
        for k in range(self.count):
            if direction[k] != 0:
                self.simd.dense_axpy(self.count, direction[k], self.H + k * self.stride, self.image)
                kink = self.pieces[k].upper if direction[k] > 0 else self.pieces[k].lower
                self.kinks[n_kinks] = Ranked((kink - x[k]) / direction[k], k)
                n_kinks += self.kinks[n_kinks].key < INFINITY
        cdef double curvature = self._curvature()
        if not 0 < curvature < INFINITY:
            return False
        cdef Py_ssize_t near = 0
        for k in range(n_kinks):
            if self.kinks[k].key * curvature < 2 * descent:
                self.kinks[near] = self.kinks[k]
                near += 1
        sort_ranked(self.kinks, near)
        cdef double longest = 2 * descent / curvature

        self.refinements += 1
        for passed in range(near):
            if (self.kinks[passed].key - length) * curvature >= descent:
                break
            descent -= (self.kinks[passed].key - length) * curvature
            length, k = self.kinks[passed].key, self.kinks[passed].index
            speed, column = direction[k], self.H + k * self.stride
            x[k] = self.pieces[k].upper if speed > 0 else self.pieces[k].lower
            descent += speed * (
                self.gradient[k] + length * self.image[k]
                + self.pieces[k].slope + self.pieces[k].curvature * x[k]
            )
            self.simd.dense_axpy(self.count, length * speed, column, self.gradient)
            self.simd.dense_axpy(self.count, -speed, column, self.image)
            direction[k] = 0
            self._drop(k)
            self.met_kink, self.refinements = True, 0
            curvature = self._curvature()

        if descent > 0 and curvature > 0:
            length = min(length + descent / curvature, longest)
        for k in range(self.count):
            if direction[k] != 0:
                x[k] = max(
                    self.pieces[k].lower, min(x[k] + length * direction[k], self.pieces[k].upper)
                )
        self.simd.dense_axpy(self.count, length, self.image, self.gradient)
        return True

    cdef double _curvature(self) noexcept nogil:
        cdef double total = 0, shift
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.direction[k] != 0:
                shift = RIDGE / self.steps[k] + self.pieces[k].curvature
                total += self.direction[k] * (self.image[k] + shift * self.direction[k])
        return total
