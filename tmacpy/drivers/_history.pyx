"""One record for each check: written without the GIL, readable while the solve runs."""

from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
)
from libc.stdlib cimport free
from libc.string cimport memcpy

from tmacpy._native.memory cimport address, resized
from tmacpy._native.primitives cimport clock_seconds

import numpy as np

RECORD = np.dtype([
    ("epochs", np.int64),
    ("seconds", np.float64),
    ("objective", np.float64),
    ("gap", np.float64),
    ("residual", np.float64),
    ("nonzeros", np.int64),
])


cdef class History:
    def __cinit__(self):
        self.started = clock_seconds()
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError()

    def __dealloc__(self):
        free(self.records)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    @property
    def seconds(self):
        return clock_seconds() - self.started

    cdef int record(self, int64_t epochs, const Measures* measures) except -1 nogil:
        cdef Record* grown = NULL
        if self.count == self.capacity:
            self.capacity = 2 * self.capacity + 64
            grown = <Record*>resized(NULL, self.capacity * sizeof(Record))
            if self.count:
                memcpy(grown, self.records, self.count * sizeof(Record))
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        if grown != NULL:
            free(self.records)
            self.records = grown
        if self.count and self.records[self.count - 1].epochs == epochs:
            self.count -= 1  # a second look at the same epoch replaces the first
        self.records[self.count] = Record(
            epochs, clock_seconds() - self.started,
            measures.objective, measures.gap, measures.residual, measures.nonzeros,
        )
        self.count += 1
        PyThread_release_lock(self.lock)
        return 0

    def add(self, int64_t epochs, double objective, double gap, double residual, int64_t nonzeros):
        cdef Measures measures = Measures(objective, gap, residual, 0, nonzeros, 0, 0, 0, 0)
        self.record(epochs, &measures)

    def latest(self, Py_ssize_t most):
        """A record array of the last `most` records."""
        records = np.empty(min(most, self.capacity), RECORD)
        cdef void* target = address(records)
        cdef Py_ssize_t count = len(records)
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        count = min(count, self.count)
        if count:
            memcpy(target, self.records + self.count - count, count * sizeof(Record))
        PyThread_release_lock(self.lock)
        return records[:count].view(np.recarray)
