"""The duality gap of a loss with several outputs, each of which may have an intercept.

Free intercepts need Σ_i θ_ik = 0 for each output k. Tasks are independent, so in each the slopes of
the heavier sign are shrunk. The slopes of a multinomial sample must shrink together, so here each
sample gets the factor s_c of its class c. Let Θ_ck be the sum of the slopes k in the class c. Its
rows sum to 0, and only its diagonal is negative: it generates a Markov chain, whose stationary
distribution is the s with Σ_c s_c Θ_ck = 0.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from tmacpy._native.memory cimport fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._smooth.multinomial_loss cimport MultinomialLoss
from tmacpy.schemes._optimality.duality_gap cimport DualityGap
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes._optimality.ridge_objective cimport RidgeObjective
from tmacpy.schemes.interface cimport Coordinate, step_for


def gap_for(Objective objective not None, double tol, bint is_sharp=False):
    """The duality gap that suits the objective's loss."""
    if isinstance(objective, RidgeObjective):
        return RidgeGap(objective, tol, is_sharp)
    return (OutputsGap if objective.loss._width > 1 else DualityGap)(objective, tol, is_sharp)


cdef class OutputsGap(DualityGap):
    cdef Py_ssize_t width, count  # of outputs, and of samples
    cdef double* shrinks  # for each class; or for each task, of its negative and positive slopes
    cdef double* scaled  # the same times `scale`
    cdef double* rates  # Θ

    def __init__(self, Objective objective not None, double tol, bint is_sharp=False):
        super().__init__(objective, tol, is_sharp)
        self.width, self.count = self.loss._width, self.loss.columns.block_stride
        self.shrinks = self.arena.doubles(2 * self.width)
        self.scaled = self.arena.doubles(2 * self.width)
        fill(self.shrinks, 2 * self.width, 1)
        if self.loss._is_coupled and self.intercept:
            self.rates = self.arena.doubles(self.width * self.width)

    cdef int sum_slopes(self) except -1 nogil:
        """The base class needs only the length of the intercepts' gradient."""
        cdef const double* slope
        cdef double positive, negative, squares = 0
        cdef Py_ssize_t i, k
        for k in range(self.width):
            slope, positive, negative = self.objective.cache.slope + k * self.count, 0, 0
            for i in range(self.count):
                positive += max(slope[i], 0.0)
                negative += max(-slope[i], 0.0)
            squares += (positive - negative) ** 2
            self.shrinks[2 * k] = positive / negative if negative > positive else 1
            self.shrinks[2 * k + 1] = negative / positive if positive > negative else 1
        self.positive, self.negative = sqrt(squares), 0
        return 0

    cdef void _balance(self) noexcept nogil:
        cdef const double* slope = self.objective.cache.slope
        cdef const Py_ssize_t* labels
        cdef Py_ssize_t i, k, top
        if not self.loss._is_coupled:
            for k in range(self.width):
                for i in range(k * self.count, (k + 1) * self.count):
                    self.dual[i] = slope[i] * self.shrinks[2 * k + (slope[i] > 0)]
            return
        labels = (<MultinomialLoss>self.loss).labels
        fill(self.rates, self.width * self.width, 0)
        for k in range(self.width):
            for i in range(self.count):
                self.rates[labels[i] * self.width + k] += slope[k * self.count + i]
        find_stationary(self.rates, self.width, self.shrinks)
        for k in range(self.width):
            top = k * self.count
            for i in range(self.count):
                self.dual[top + i] = slope[top + i] * self.shrinks[labels[i]]

    cdef double sum_row_gaps(self) except? -1 nogil:
        cdef Py_ssize_t k
        for k in range(2 * self.width):
            self.scaled[k] = self.scale * self.shrinks[k]
        self.objective.team.run(<Task>self._add_row_gaps, <void*>self, self.objective.row_parts)
        return self.objective.sum_of_parts()

    cdef void _add_row_gaps(self, int part) noexcept nogil:
        cdef Py_ssize_t k, top, begin = cut(self.count, part, self.objective.row_parts)
        cdef Py_ssize_t end = cut(self.count, part + 1, self.objective.row_parts)
        cdef double total = 0
        if self.loss._is_coupled:
            total = (<MultinomialLoss>self.loss).sum_class_gaps(
                &self.objective.cache, begin, end, self.scaled
            )
        else:
            for k in range(self.width):
                top = k * self.count
                total += self.loss._sum_gaps(
                    &self.objective.cache, top + begin, top + end, self.scaled[2 * k + 1],
                    self.scaled[2 * k],
                )
        self.objective.part_sums[part] = total


cdef class RidgeGap(OutputsGap):
    """With all c_j > 0, each θ is feasible, and the penalty's terms are (G_j + c_j x_j)² / 2 c_j.

    The general rules take over where the rounding of G_j could matter in such a term.
    """

    cdef double evaluate(self) except? -1 nogil:
        cdef const double* c = (<RidgeObjective>self.objective).curvatures
        cdef const Coordinate* live = self.objective.survey.live
        cdef Py_ssize_t j, count = self.loss.columns.n_stored
        cdef double residual, square, inverse, terms = 0, movement = 0, steepest = 0
        cdef double bound = sqrt(2 * self.objective.loss_at_zero)
        if not (<RidgeObjective>self.objective).is_curved:
            return OutputsGap.evaluate(self)
        if self.intercept:
            self.sum_slopes()
            self._balance()
            movement = self.positive ** 2 * step_for(live[count].norm ** 2)
        self.objective.correlate(indices_of(NULL, count), self.dual, 1, 1, self.gradients)
        for j in range(count):
            residual, square = self.gradients[j] + c[j] * self.x[j], live[j].norm * live[j].norm
            inverse = 1 / c[j]
            terms += residual * residual * inverse
            movement += square * (residual / (square + c[j])) ** 2
            bound += live[j].norm * fabs(self.x[j])
            steepest = max(steepest, square * inverse)
        bound *= 8 * DBL_EPSILON
        if not steepest * bound * bound / 2 <= self.tol * self.objective.scale():
            return OutputsGap.evaluate(self)
        self.scale, self.movement, self.objective.surveyed = 1, movement, False
        self.row_part = self.sum_row_gaps()
        return self.row_part + terms / 2


cdef void find_stationary(double* rates, Py_ssize_t size, double* out) noexcept nogil:
    """A stationary measure whose largest entry is 1, from the rates off the diagonal.

    This is Grassmann, Taksar and Heyman's elimination, which never subtracts. It overwrites the
    rates. The result is 0 if they have underflowed so far that the chain falls apart.
    """
    cdef Py_ssize_t a, b, last
    cdef double leaving, factor, largest = 1
    for last in range(size - 1, 0, -1):
        leaving = 0
        for b in range(last):
            leaving += rates[last * size + b]
        if not leaving > 0:
            fill(out, size, 0)
            return
        rates[last * size + last] = leaving
        for a in range(last):
            factor = rates[a * size + last] / leaving
            for b in range(last):
                rates[a * size + b] += factor * rates[last * size + b]
    out[0] = 1
    for b in range(1, size):
        out[b] = 0
        for a in range(b):
            out[b] += out[a] * rates[a * size + b]
        out[b] /= rates[b * size + b]
        largest = max(largest, out[b])
    for b in range(size):
        out[b] = out[b] / largest if largest < 1e300 else 0
