"""Barrier steps on the homogeneous embedding of a `StandardForm`.

The embedding asks for τ, κ ≥ 0 with τ κ = 0, and for complementary s and z in their cones, with

    r_x = Q x + Gᵀz + c τ = 0,    r_z = G x + s − h τ = 0,    r_τ = cᵀx + hᵀz + xᵀQx / τ + κ = 0.

If τ > 0, then (x, z) / τ solves the program. If κ > 0, then x or z is a ray that refutes it.
An epoch is one Newton step toward the central path, with Mehrotra's predictor and corrector.

Andersen and Ye (1999), "On a homogeneous algorithm for the monotone complementarity problem".
"""

cimport cython
from libc.math cimport INFINITY, cbrt, fabs, isfinite, log2

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy.schemes._conic.cones.product cimport Product
from tmacpy.schemes._conic.newton_system cimport NewtonSystem
from tmacpy.schemes._conic.vectors cimport add, dot, largest, norm
from tmacpy.schemes.interface cimport FullUpdate, Iteration, Measures

import numpy as np

cdef double MOST_MARGIN = 1e-2, LEAST_MARGIN = 1e-4  # what a step leaves of the way to the boundary
cdef double BACKTRACKING = 0.8  # what is kept of a step that leaves the path's neighborhood
cdef double FORCING = 0.03  # the error of a Newton step, over the residuals and the gap
cdef double FAR = 1e3  # times the typical size; a limit beyond that hardly pulls on the start
cdef double WORST = 3  # times that error; beyond it, the factors need more digits
cdef double SETTLED = 1e-10  # an error below which τ stays, since rounding would soon steer it
cdef int PATIENCE = 8, MOST_STEPS = 300


cdef struct Point:  # or a step
    double* x
    double* s
    double* z
    double tau, kappa


@cython.final
cdef class BarrierIteration(Iteration):
    """`variable` holds the x and y of the last check. They are no start: that must be central."""

    cdef object form, variable, offered, __weakref__
    cdef Product cones
    cdef NewtonSystem system
    cdef Arena arena
    cdef Py_ssize_t n, count  # the lengths of x, and of s and z
    cdef const double* c
    cdef const double* h
    cdef Point at, best, step, trial
    cdef Point per_tau  # the change of x and z for each unit of dτ, less the point over τ
    cdef double* Qx
    cdef double* r_x
    cdef double* r_z
    cdef double* right_x
    cdef double* right_z
    cdef double* offset
    cdef double r_tau, mu, tau_pivot, tol
    cdef double worst_while_gaining  # in place of WORST; it grows with the cost of precise factors
    cdef double[2] allowed  # residuals of a Newton step, in the rows of x and of z
    cdef int correctors, steps, idle_steps
    # Rough errors of the point, as a solution and as a ray. Only a certificate judges.
    cdef double error, ray_error, best_error
    cdef double first_mu, first_kappa, least_ratio, marked_mu, marked_error, marked_ray_error
    cdef readonly bint has_ray, is_near  # whether it is worth a check, as the one or the other
    cdef bint is_watched

    def __init__(self, form, variable, settings, is_watched):
        self.is_watched, self.error = is_watched, INFINITY
        self.form, self.variable, self.tol = form, variable, settings.tol
        self.cones, self.system = Product(form.barriers), NewtonSystem(form, settings.team)
        self.arena, self.n, self.count = Arena(), form.n, len(form.h)
        self.c, self.h = <const double*>address(form.c), <const double*>address(form.h)
        self.at, self.best, self.step = self._new_point(), self._new_point(), self._new_point()
        self.trial, self.per_tau = self._new_point(), self._new_point()
        self.Qx, self.r_x = self.arena.doubles(self.n), self.arena.doubles(self.n)
        self.r_z, self.offset = self.arena.doubles(self.count), self.arena.doubles(self.count)
        self.right_x, self.right_z = self.arena.doubles(self.n), self.arena.doubles(self.count)
        self.best_error = self.marked_mu = self.marked_error = self.marked_ray_error = INFINITY
        self.worst_while_gaining = WORST * (1 + form.order.operations / 1e6)
        # A corrector costs a solve, and may save a part of a step.
        cdef double solve_cost = form.order.solve_cost
        if self.cones.degree and self.cones.can_recenter:
            self.correctors = <int>min(1 + log2(1 + form.order.cost / solve_cost) / 2, 4.0)
        self.update, self.size, self.least_round = FullUpdate(self, variable), len(variable), 64

    cdef Point _new_point(self) except *:
        cdef double* x = self.arena.doubles(self.n)
        cdef double* s = self.arena.doubles(self.count)
        return Point(x, s, self.arena.doubles(self.count), 1, 1)

    cdef int full_update(self, double relaxation) except -1 nogil:
        """Returns whether a check is due."""
        if self.is_exhausted:
            return True
        cdef double before = self.error
        cdef bint has_moved = (self.steps > 0 or self._start()) and self._take_step()
        if not has_moved and self.steps > 0 and self.system.add_digits():
            has_moved = self._take_step()
        if has_moved:
            self.steps += 1
            self._find_residuals()
            self._watch_progress()
        else:
            self.is_exhausted = True
        # While a step gains more than a digit, a few digits beyond the tolerance are cheap.
        self.is_near = self.error <= self.tol * (1e-3 if self.error < before / 20 else 0.1)
        self.is_near |= self.is_exhausted and self.best_error < 1e-3
        cdef bint is_shown = self.is_watched and self.error > 1e3 * self.tol  # and not ended sooner
        return self.is_exhausted or self.has_ray or self.is_near or is_shown

    cdef int _take_step(self) except -1 nogil:
        """Returns whether it could."""
        cdef Point* at = &self.at
        if not self._factorize():
            return False
        self.tau_pivot = (2 * at.kappa - self.r_tau) / at.tau - self._slope_of_gap(&self.per_tau)
        self.system.allow(self.allowed[0], self.allowed[1])

        # The predictor aims at μ = 0. How far it gets tells how much to center.
        copy(self.offset, at.s, self.count)
        self.cones.surplus = 0
        if not self._find_step(&self.step, 1, at.tau * at.kappa):
            return False
        cdef double length = self._longest(&self.step)
        cdef double centering = (1 - length) * (1 - length) * (1 - length)
        cdef double reach = self._correct(centering, 1 if self.steps else length)
        length = self._backtrack(reach)
        if self.cones.needs_central_start and length < max(reach / 2, 0.1):
            # The point is at the edge of the path's neighborhood, where the correction misleads.
            length = self._backtrack(self._correct(max(centering, 0.8), 0))
        if not length > 1e-8:
            return False

        add(at.x, self.step.x, length, self.n)
        add(at.s, self.step.s, length, self.count)
        add(at.z, self.step.z, length, self.count)
        at.tau += length * self.step.tau
        at.kappa += length * self.step.kappa
        return True

    cdef double _correct(self, double centering, double weight) noexcept nogil:
        """Replaces `step` by one toward that part of μ. Returns its length, or 0 if it fails."""
        cdef Point* step = &self.step
        cdef double target = centering * self.mu
        self.cones.correct(step.s, step.z, target, weight, self.offset)
        cdef double product = self.at.tau * self.at.kappa + weight * step.tau * step.kappa - target
        if not self._find_step(step, 1 - centering, product):
            return 0
        cdef double margin = MOST_MARGIN
        if not self.cones.needs_central_start:  # a tenth of what the predictor has left
            margin = min(max(cbrt(centering) / 10, LEAST_MARGIN), MOST_MARGIN)
        return (1 - margin) * self._recenter(1 - centering, product, target)

    cdef int _factorize(self) except -1 nogil:
        """Also finds `per_tau`. That solve shows whether other proximal terms would do better."""
        cdef const Point* at = &self.at
        cdef Py_ssize_t i, j
        cdef bint is_solved = False
        if not self.cones.scale(at.s, at.z, self.mu):
            return False
        # The system maps the point itself nearly to (−c, h) τ, so this right side is small.
        for j in range(self.n):
            self.right_x[j] = -self.r_x[j] / at.tau
        self.cones.multiply(at.z, self.right_z)
        for i in range(self.count):
            self.right_z[i] = (self.right_z[i] + at.s[i] - self.r_z[i]) / at.tau
        self.system.allow(self.allowed[0] / at.tau, self.allowed[1] / at.tau)
        if self.system.worst > (WORST if self.idle_steps > 1 else self.worst_while_gaining):
            self.system.add_digits()
        for i in range(4):
            if not self.system.rebalance() and i > 0:
                break
            is_solved = self.system.factorize(self.cones) and self.system.solve(
                self.right_x, self.right_z, self.per_tau.x, self.per_tau.z
            )
            if is_solved and self.system.worst <= 100:
                break
        return is_solved

    cdef bint _find_step(self, Point* step, double share, double product) noexcept nogil:
        """It removes that share of the residuals, and takes `product` from τ κ."""
        cdef const Point* at = &self.at
        cdef Py_ssize_t i, j
        for j in range(self.n):
            self.right_x[j] = -share * self.r_x[j]
        for i in range(self.count):
            self.right_z[i] = self.offset[i] - share * self.r_z[i]
        if not self.system.solve(self.right_x, self.right_z, step.x, step.z):
            return False
        # The residuals fix sᵀz + τ κ, so r_τ must keep what the cones aim above the target.
        cdef double excess = share * self.r_tau - (product + self.cones.surplus) / at.tau
        excess += self._slope_of_gap(step)
        step.tau = 0 if self.error < SETTLED else excess / self.tau_pivot
        step.kappa = -(product + at.kappa * step.tau) / at.tau
        add(step.x, self.per_tau.x, step.tau, self.n)
        add(step.x, at.x, step.tau / at.tau, self.n)
        add(step.z, self.per_tau.z, step.tau, self.count)
        add(step.z, at.z, step.tau / at.tau, self.count)
        self.cones.multiply(step.z, step.s)
        for i in range(self.count):
            step.s[i] = -step.s[i] - self.offset[i]
        # Near the boundary of a cone, H dz cancels. There the linear equation gives ds better.
        if self.system.end_of_sides < self.count:
            self.system.times_G(step.x, step.z, self.right_z, self.right_x)
            for i in range(self.system.end_of_sides, self.count):
                step.s[i] = self.h[i] * step.tau - self.right_z[i] - share * self.r_z[i]
        return isfinite(excess / self.tau_pivot)

    cdef double _slope_of_gap(self, const Point* step) noexcept nogil:
        """Of r_τ, along the step's x and z."""
        cdef double curved = 2 * dot(self.Qx, step.x, self.n) / self.at.tau
        return curved + dot(self.c, step.x, self.n) + dot(self.h, step.z, self.count)

    cdef double _longest(self, const Point* step) noexcept nogil:
        cdef double length = 1
        if self.at.tau + length * step.tau < 0:
            length = -self.at.tau / step.tau
        if self.at.kappa + length * step.kappa < 0:
            length = -self.at.kappa / step.kappa
        return self.cones.longest_step(step.s, step.z, length)

    cdef double _recenter(self, double share, double product, double target) noexcept nogil:
        """Gondzio's correctors, for as long as they lengthen the step. Returns its length."""
        cdef double before, length = self._longest(&self.step), hoped
        for _ in range(self.correctors):
            if length > 0.9:
                break
            hoped = min(1.0, 1.5 * length + 0.2)
            self.cones.recenter(self.step.s, self.step.z, hoped, target, self.offset)
            if not self._find_step(&self.trial, share, product):
                break
            before, length = length, self._longest(&self.trial)
            if length < 1.01 * before:
                return before
            self.step, self.trial = self.trial, self.step
            if length < 1.1 * before:
                break
        return length

    cdef double _backtrack(self, double length) noexcept nogil:
        """Shortens the step until the cones find its end near enough to the central path."""
        if not self.cones.needs_central_start:
            return length
        cdef const Point* at = &self.at
        cdef const Point* step = &self.step
        cdef double slope = dot(at.s, step.z, self.count) + dot(step.s, at.z, self.count)
        cdef double bend = dot(step.s, step.z, self.count) + step.tau * step.kappa, mu
        slope += at.tau * step.kappa + step.tau * at.kappa
        while length > 1e-8:
            mu = self.mu + length * (slope + length * bend) / (self.cones.degree + 1)
            if self.cones.stays_central(step.s, step.z, length, mu):
                break
            length *= BACKTRACKING
        return length

    cdef int _start(self) except -1 nogil:
        """Returns whether it could."""
        cdef Point* at = &self.at
        cdef Point* unit = &self.trial
        cdef Py_ssize_t i
        cdef double* sizes = self.offset  # in which s is measured, and 1 / z
        fill(unit.s, self.count, 0)
        fill(unit.z, self.count, 0)
        self.cones.add_unit(unit.s, 1, False)
        self.cones.add_unit(unit.z, 1, True)
        fill(sizes, self.count, 1)
        for i in range(self.system.first_side, self.system.end_of_sides):
            sizes[i] = max(1.0, self.h[i] / FAR)
        fill(at.x, self.n, 0)
        for i in range(self.count):
            at.s[i] = unit.s[i] * sizes[i]
            at.z[i] = unit.z[i] / sizes[i]
        if self.cones.needs_central_start:
            self._widen_start()
        elif not self._fit_start(unit, sizes):
            return False
        self._find_residuals()
        self.first_mu = self.mu
        self.first_kappa = self.least_ratio = at.kappa
        return True

    cdef void _widen_start(self) noexcept nogil:
        """Stretches the units to the size of the data, which leaves them central."""
        cdef Point* at = &self.at
        cdef Py_ssize_t i, first = self.system.first_side, end = self.system.end_of_sides
        cdef double primal = max(1.0, largest(self.h, first))
        primal = max(primal, largest(self.h + end, self.count - end))
        for i in range(first, end):
            primal = max(primal, -self.h[i])
        cdef double dual = max(1.0, largest(self.c, self.n))
        for i in range(self.count):
            at.s[i] *= primal
            at.z[i] *= dual
        at.kappa = primal * dual

    cdef int _fit_start(self, const Point* unit, const double* sizes) except -1 nogil:
        """Mehrotra's: the least s and the least z that meet the equations, moved into the cones."""
        cdef Point* at = &self.at
        cdef Py_ssize_t i, j
        copy(self.step.s, at.s, self.count)
        copy(self.step.z, at.z, self.count)
        self.system.allow(1e100, 1e100)
        if not self.cones.scale(self.step.s, self.step.z, 1):
            return False
        if not self.system.factorize(self.cones):
            return False
        fill(self.right_x, self.n, 0)
        if not self.system.solve(self.right_x, self.h, at.x, at.z):
            return False
        self.cones.multiply(at.z, at.s)
        self.system.times_Q(at.x, self.Qx)
        for j in range(self.n):
            self.right_x[j] = -self.c[j] - self.Qx[j]
        fill(self.right_z, self.count, 0)
        if not self.system.solve(self.right_x, self.right_z, self.step.x, at.z):
            return False

        for i in range(self.count):
            at.s[i] /= -sizes[i]
            at.z[i] *= sizes[i]
        add(at.s, unit.s, max(-1.5 * self.cones.margin(at.s), 0.0), self.count)
        add(at.z, unit.z, max(-1.5 * self.cones.margin(at.z), 0.0), self.count)
        cdef double half = dot(at.s, at.z, self.count) / 2
        cdef double s_total = dot(at.s, unit.z, self.count), z_total = dot(at.z, unit.s, self.count)
        add(at.s, unit.s, max(half / (z_total + 1e-300), 1.0), self.count)
        add(at.z, unit.z, max(half / (s_total + 1e-300), 1.0), self.count)
        for i in range(self.count):
            at.s[i] *= sizes[i]
            at.z[i] /= sizes[i]
        if self.cones.degree:
            at.kappa = dot(at.s, at.z, self.count) / self.cones.degree
        return True

    cdef void _find_residuals(self) noexcept nogil:
        """And μ, the errors, and how exact the next Newton step must be."""
        cdef const Point* at = &self.at
        cdef Py_ssize_t i, j
        cdef double primal = 0, dual = 0, tau = at.tau, terms
        self.system.times_Q(at.x, self.Qx)
        self.system.times_G(at.x, at.z, self.r_z, self.r_x)
        add(self.r_z, at.s, 1, self.count)
        cdef double cost = dot(self.c, at.x, self.n), bound = dot(self.h, at.z, self.count)
        self.ray_error = largest(self.r_x, self.n) / -bound if bound < 0 else INFINITY
        cdef double miss = max(largest(self.r_z, self.count), largest(self.Qx, self.n))
        if cost < 0:
            self.ray_error = min(self.ray_error, miss / -cost)

        cdef double x_size = tau + largest(at.x, self.n), z_size = tau + largest(at.z, self.count)
        for j in range(self.n):
            self.r_x[j] += self.Qx[j] + self.c[j] * tau
            terms = z_size + fabs(self.c[j]) * tau + fabs(self.Qx[j])
            dual = max(dual, fabs(self.r_x[j]) / terms)
        for i in range(self.count):
            self.r_z[i] -= self.h[i] * tau
            primal = max(primal, fabs(self.r_z[i]) / (x_size + fabs(self.h[i]) * tau))
        cdef double energy = dot(self.Qx, at.x, self.n) / tau, gap = dot(at.s, at.z, self.count)
        self.r_tau = cost + bound + energy + at.kappa
        cdef double total = gap + tau * at.kappa
        self.mu = total / (self.cones.degree + 1)
        gap = max(gap / tau, fabs(cost + bound + energy)) / (fabs(cost + energy / 2) + 1e-2 * tau)
        self.error = max(primal, dual, gap)
        self.cones.spare = 0.05 * self.tol * tau * fabs(cost + energy / 2)

        x_size, z_size = tau + norm(at.x, self.n), tau + norm(at.z, self.count)
        self.system.units[0] = z_size / x_size
        self.system.units[1] = x_size / z_size
        self.allowed[0] = forcing(norm(self.r_x, self.n), total / x_size, z_size)
        self.allowed[1] = forcing(norm(self.r_z, self.count), total / z_size, x_size)

    cdef void _watch_progress(self) noexcept nogil:
        cdef double ratio = self.at.kappa / self.at.tau  # it falls toward a solution
        self.least_ratio = min(self.least_ratio, ratio)
        self.has_ray = self.ray_error < 1e-7 and ratio > max(1e3, 10 * self.least_ratio)
        # The steps may run out of digits sooner, and then the certificate must refine.
        self.has_ray |= self.ray_error < 1e-4 and ratio > 1e6 * self.least_ratio
        if self.error < max(self.best_error, SETTLED / 10):  # there, rounding hides what μ gains
            self.best_error, self.best.tau, self.best.kappa = self.error, self.at.tau, self.at.kappa
            copy(self.best.x, self.at.x, self.n)
            copy(self.best.s, self.at.s, self.count)
            copy(self.best.z, self.at.z, self.count)
        self.idle_steps += 1
        if self.error < 0.8 * self.marked_error:
            self.marked_error, self.idle_steps = self.error, 0
        if 1e-25 < self.ray_error < 0.8 * self.marked_ray_error:
            self.marked_ray_error, self.idle_steps = self.ray_error, 0
        if 1e-18 * self.first_mu < self.mu < 0.8 * self.marked_mu:
            self.marked_mu, self.idle_steps = self.mu, 0
        self.is_exhausted = self.idle_steps > PATIENCE or self.steps >= MOST_STEPS
        # Precise factors that lead away from a near point follow the rounding of the data.
        if self.system.precise is not None and self.best_error < 1e-4 and ratio < self.first_kappa:
            self.is_exhausted |= self.error > max(30 * self.best_error, self.tol)

    cdef int measure(self, Measures* measures) except -1 nogil:
        with gil:
            self.solution, self.dual = self.offered or self.current_point()
            measures.nonzeros = np.count_nonzero(self.solution)
        Iteration.measure(self, measures)
        measures.merit = measures.residual
        return 0

    @property
    def counts(self):
        return {"factorizations": self.system.factorizations, "solves": self.system.solves}

    @property
    def has_ended(self):
        return self.is_exhausted

    @property
    def has_run_off(self):
        """Whether κ / τ, which is the duality gap of a solution, is above its first value."""
        cdef const Point* point = &self.best if self.is_exhausted and not self.has_ray else &self.at
        return self.steps > 0 and point.kappa > self.first_kappa * point.tau

    @property
    def blur(self):
        """The largest min(s, z) of a limit. It is about μ, or √μ if both vanish at the solution."""
        cdef Py_ssize_t i
        cdef double most = 0
        for i in range(self.system.first_side, self.system.end_of_sides):
            most = max(most, min(self.at.s[i], self.at.z[i]))
        return most / self.at.tau

    def current_point(self):
        """The x and y of the program. Once the steps have ended, those of the best."""
        data = self.form.data
        x, y = self.variable[:data.size], self.variable[data.size:]
        cdef const Point* point = &self.at
        if self.is_exhausted and not self.has_ray:
            point = &self.best
        if self.best_error < INFINITY:
            x[:], y[:] = self.form.point(
                over(point.x, self.n, point.tau),
                over(point.s, self.count, point.tau),
                over(point.z, self.count, point.tau),
                self.has_ray or self.has_run_off,
            )
        return x.clip(data.lb, data.ub), y

    def offer(self, x, y):
        """Later checks judge this point instead."""
        self.offered = x, y


cdef inline double forcing(double residual, double harmless, double terms) noexcept nogil:
    """What a Newton step may leave of a residual. One of size `harmless` changes r_τ by the gap."""
    return max(FORCING * min(max(residual, 1e-3 * harmless), harmless), 1e-14 * terms)


cdef object over(const double* v, Py_ssize_t size, double tau):
    array = np.zeros(size)
    add(<double*>address(array), v, 1 / tau, size)
    return array
