from libc.stdint cimport int64_t

from tmacpy.linalg.interface cimport Simd


cdef enum:
    # Entry (r, k) of a band is at ((k // PANEL) · height + r) · PANEL + k % PANEL.
    PANEL = 8


cdef struct OuterKernel:
    # sums += sign · BᵀB in the lower triangle. The `count` of columns is a multiple of PANEL.
    # Meanwhile it prefetches `bytes` from `ahead`.
    void (*add)(
        const double* band, int64_t height, int64_t count, double sign, double* sums,
        const char* ahead, int64_t bytes,
    ) noexcept nogil
    # Row r of the band = root · the first `count` of the doubles or, if that is NULL, the singles.
    void (*pack)(
        const double* doubles, const float* singles, int64_t count, double root, double* row,
        int64_t height,
    ) noexcept nogil


cdef OuterKernel outer_kernel(const Simd* simd) noexcept nogil
