/* Atomic access to plain memory, through the GCC and Clang builtins. */
#ifndef TM_ATOMICS_H
#define TM_ATOMICS_H
#include <stdint.h>

/* Values are relaxed: a stale one is allowed, a torn or lost one is not. */
static inline double tm_load(const double *place) {
    double value;
    __atomic_load(place, &value, __ATOMIC_RELAXED);
    return value;
}

static inline void tm_store(double *place, double value) {
    __atomic_store(place, &value, __ATOMIC_RELAXED);
}

static inline void tm_add(double *place, double change) {
    double seen = tm_load(place), sum;
    do {
        sum = seen + change;
    } while (!__atomic_compare_exchange(place, &seen, &sum, 1, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}

/* Counters hand work from thread to thread, so they also order the memory around them.
 * Returns the value before the addition. */
static inline int64_t tm_fetch_add(int64_t *counter, int64_t change) {
    return __atomic_fetch_add(counter, change, __ATOMIC_ACQ_REL);
}

static inline int64_t tm_load_counter(const int64_t *counter) {
    return __atomic_load_n(counter, __ATOMIC_ACQUIRE);
}

#endif
