from libc.stdint cimport int64_t


cdef enum:
    BINS = 64


cdef struct DelayCounts:
    # A delay is the number of blocks that others committed between an agent's read and its commit.
    int64_t bins[BINS]  # bin k counts the updates whose delay has k binary digits
    int64_t count, largest
    double total


cdef class StepRule:
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef readonly double safety
    cdef bint by_delay

    cdef double relaxation(self, const DelayCounts* seen, int agents, double root) noexcept nogil
    cdef double share(self, int64_t delay, int agents, double root) noexcept nogil


cdef inline void count_delay(DelayCounts* counts, int64_t delay, int64_t updates) noexcept nogil:
    cdef int digits = 0
    while delay >> digits:
        digits += 1
    counts.bins[digits] += updates
    counts.count += updates
    counts.total += <double>delay * updates
    counts.largest = max(counts.largest, delay)


cdef inline void pool_delays(DelayCounts* counts, const DelayCounts* more) noexcept nogil:
    cdef int k
    for k in range(BINS):
        counts.bins[k] += more.bins[k]
    counts.count += more.count
    counts.total += more.total
    counts.largest = max(counts.largest, more.largest)
