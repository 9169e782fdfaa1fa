from tmacpy.linalg.interface cimport Simd


cdef const Simd* chosen_simd() except NULL
