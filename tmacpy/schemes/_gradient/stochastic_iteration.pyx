"""One solve by ProxGradient: what happens between epochs."""

from tmacpy.linalg.interface cimport Indices
from tmacpy.operators.interface cimport Penalty
from tmacpy.schemes._gradient.gradient_estimator cimport FORGET, SVRG, GradientEstimator
from tmacpy.schemes._gradient.oracle cimport GradientIteration, Oracle
from tmacpy.schemes._gradient.stochastic_update cimport StochasticUpdate
from tmacpy.schemes.interface cimport Measures

cdef int EPOCHS_PER_REBUILD = 4


cdef class StochasticIteration(GradientIteration):
    cdef StochasticUpdate inner
    cdef Oracle oracle
    cdef GradientEstimator estimator
    cdef Py_ssize_t epochs

    def __init__(self, StochasticUpdate update not None, x):
        super().__init__(x)
        self.update = self.inner = update
        self.oracle, self.size, self.descends = update.oracle, update.per_epoch, True
        self.estimator = update.estimator
        self.stages = self.estimator.memory != FORGET

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t j
        GradientIteration.prepare(self)
        for j in range(self.inner.n):
            self.inner.entries[j].x = self.point[j]
            if self.inner.entries[j].inv_probability == 0:  # no step will come here, and f is flat
                self.inner.entries[j].x = (<Penalty>self.oracle.g).prox_at(j, self.point[j], 1e300)
        if self.estimator.memory != FORGET:
            self.estimator.take_snapshot()
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        self._gather()
        if self.oracle.smooth is not None and not self.inner.batch:
            self.oracle.load(self.point)
        return GradientIteration.measure(self, measures)

    cdef int open_round(self, Indices* coordinates) except -1 nogil:
        if self.estimator.memory == SVRG and self.epochs:
            self.estimator.take_snapshot()
        elif self.estimator.memory != FORGET and self.epochs % EPOCHS_PER_REBUILD == 1:
            self.estimator.add_up()
        self.epochs += 1
        return 0

    cdef void _gather(self) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.inner.n):
            self.point[j] = self.inner.entries[j].x
