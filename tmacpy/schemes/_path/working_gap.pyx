"""The gap of the columns of a working set, from their products with the rows' dual point.

An unpenalized column counts with |x_j G_j|, which is no proof unless it is the intercept's.
"""

from libc.math cimport copysign, fabs

from tmacpy.operators.interface cimport shrunk
from tmacpy.schemes._path.penalty cimport Term, term_at, value_of


cdef class WorkingGap(FenchelGap):
    def __init__(self, Rows rows, WorkingPenalty penalty):
        super().__init__(penalty, rows.loss.size, False)  # the rows have balanced the dual point
        self.rows, self.terms = rows, penalty
        self.coordinates = <Coordinate*>self.arena.take(rows.loss.size, sizeof(Coordinate))

    cdef double at(
        self, Point point, Py_ssize_t count, const double* norms, double error
    ) except? -1 nogil:
        """Each G_j is taken to be error · norms[j] further from 0 than it seems."""
        cdef double gradient, square, move
        cdef Term term
        cdef Py_ssize_t k
        self.x = point.x
        self.n_notable = 0
        self.penalty_value = self.movement = 0
        for k in range(count):
            gradient = point.gradient[k] + copysign(error * norms[k], point.gradient[k])
            term = term_at(self.terms, k)
            if point.x[k] == 0 and fabs(gradient) <= term.radius:
                continue
            self.coordinates[self.n_notable] = Coordinate(k, term.radius, norms[k], gradient)
            self.notable[self.n_notable] = &self.coordinates[self.n_notable]
            self.n_notable += 1
            self.penalty_value += value_of(term, point.x[k])
            square = max(norms[k] * norms[k], 1e-300)
            move = shrunk(square * point.x[k] - point.gradient[k], term.radius)
            move = move / (square + term.curvature) - point.x[k]
            self.movement += square * move * move
        return self.evaluate()

    cdef int correlate(self) except -1 nogil:
        return 0

    cdef double sum_row_gaps(self) except? -1 nogil:
        return self.rows.gap(self.scale, self.slack)

    cdef bint excuses(self, const Coordinate* coordinate, double limit) noexcept nogil:
        cdef Term term = self.terms.terms[coordinate.index]
        return term.radius == 0 and term.curvature == 0
