from libc.stdint cimport int64_t, uint64_t


cdef extern from "tm_atomics.h" nogil:
    double atomic_load "tm_load" (const double* place)
    void atomic_store "tm_store" (double* place, double value)
    void atomic_add "tm_add" (double* place, double change)
    int64_t fetch_add "tm_fetch_add" (int64_t* counter, int64_t change)
    int64_t load_counter "tm_load_counter" (const int64_t* counter)

cdef extern from "tm_random.h" nogil:
    uint64_t random_bits "tm_random" (uint64_t* state)
    uint64_t random_stream "tm_stream" (uint64_t seed, uint64_t stream)
    double random_uniform "tm_uniform" (uint64_t* state)
    uint64_t permute "tm_permute" (uint64_t position, uint64_t count, uint64_t key)

cdef extern from "tm_system.h" nogil:
    double clock_seconds "tm_seconds" ()
    void* allocate "tm_allocate" (size_t size)
    void prefetch "tm_prefetch" (const double* values, long count)
    void claim "tm_claim" (const void* place)

cdef extern from "<pthread.h>" nogil:
    ctypedef struct Mutex "pthread_mutex_t":
        pass
    int mutex_open "pthread_mutex_init" (Mutex* mutex, void* attributes)
    int mutex_close "pthread_mutex_destroy" (Mutex* mutex)
    int mutex_lock "pthread_mutex_lock" (Mutex* mutex)
    int mutex_unlock "pthread_mutex_unlock" (Mutex* mutex)
