"""The sum of the outer products of a band's rows, for each instruction set.

It is BLAS's dsyrk for a band that is packed once, as it is converted and weighted. A tile of sums,
WIDTH rows of up to three vectors, stays in registers while the band's rows pass.
"""

from libc.string cimport strcmp


cdef extern from * nogil:
    """
    #define TM_PANEL 8
    #define TM_CACHED 192 /* so many columns of a band stay in the second-level cache */
    #define TM_COLUMN(k) (band + (k) / TM_PANEL * height * TM_PANEL + (k) % TM_PANEL)
    #define TM_OUTER(name, WIDTH, TARGET) \\
    typedef double name##_vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias)); \\
    TARGET static inline __attribute__((always_inline)) void name##_tile( \\
            const double *band, int64_t height, int64_t j, int64_t k, int vectors, double sign, \\
            double *sums, int64_t count, const char *ahead, int64_t step) { \\
        name##_vector tile[WIDTH][3], right[3]; \\
        const double *left = TM_COLUMN(j), *columns[3]; \\
        for (int v = 0; v < vectors; v++) { \\
            columns[v] = TM_COLUMN(k + v * WIDTH); \\
            for (int u = 0; u < WIDTH; u++) { \\
                tile[u][v] = (name##_vector){0}; \\
                __builtin_prefetch(sums + (j + u) * count + k + v * WIDTH); \\
            } \\
        } \\
        for (int64_t r = 0; r < height; r++) { \\
            __builtin_prefetch(ahead + r * step, 0, 2); \\
            for (int v = 0; v < vectors; v++) \\
                right[v] = *(const name##_vector *)(columns[v] + r * TM_PANEL); \\
            for (int u = 0; u < WIDTH; u++) \\
                for (int v = 0; v < vectors; v++) \\
                    tile[u][v] += left[r * TM_PANEL + u] * right[v]; \\
        } \\
        for (int u = 0; u < WIDTH; u++) \\
            for (int v = 0; v < vectors; v++) \\
                *(name##_vector *)(sums + (j + u) * count + k + v * WIDTH) += sign * tile[u][v]; \\
    } \\
    TARGET static void name##_add(const double *band, int64_t height, int64_t count, double sign, \\
                                  double *sums, const char *ahead, int64_t bytes) { \\
        const int64_t tiles = (count / WIDTH) * (count / WIDTH + 3) / 6 + 1; \\
        const int64_t wanted = bytes / (tiles * height) + 1; \\
        int64_t fetched = 0; \\
        for (int64_t first = 0; first < count; first += TM_CACHED) \\
            for (int64_t j = first; j < count; j += WIDTH) \\
                for (int64_t k = first; k <= j && k < first + TM_CACHED; k += 3 * WIDTH) { \\
                    const int64_t step = fetched < bytes ? wanted : 0; \\
                    const char *next = step ? ahead + fetched : (const char *)band; \\
                    fetched += step * height; \\
                    if (k == j) \\
                        name##_tile(band, height, j, k, 1, sign, sums, count, next, step); \\
                    else if (k + WIDTH == j) \\
                        name##_tile(band, height, j, k, 2, sign, sums, count, next, step); \\
                    else \\
                        name##_tile(band, height, j, k, 3, sign, sums, count, next, step); \\
                } \\
    } \\
    TARGET static void name##_pack(const double *restrict doubles, const float *restrict singles, \\
                                   int64_t count, double root, double *restrict band, \\
                                   int64_t height) { \\
        int64_t k = 0; \\
        for (; k + WIDTH <= count; k += WIDTH) { \\
            name##_vector lanes; \\
            if (doubles) \\
                lanes = *(const name##_vector *)(doubles + k); \\
            else \\
                for (int u = 0; u < WIDTH; u++) lanes[u] = singles[k + u]; \\
            *(name##_vector *)TM_COLUMN(k) = root * lanes; \\
        } \\
        for (; k < count; k++) *TM_COLUMN(k) = root * (doubles ? doubles[k] : singles[k]); \\
    }

    TM_OUTER(tm_plain, 2, )
    #if defined(__x86_64__)
    TM_OUTER(tm_avx2, 4, __attribute__((target("avx2,fma"))))
    TM_OUTER(tm_avx512, 8, __attribute__((target("avx512f,avx2,fma"))))
    #else
    #define tm_avx2_add tm_plain_add
    #define tm_avx2_pack tm_plain_pack
    #define tm_avx512_add tm_plain_add
    #define tm_avx512_pack tm_plain_pack
    #endif
    """
    void tm_plain_add(const double*, int64_t, int64_t, double, double*, const char*, int64_t)
    void tm_avx2_add(const double*, int64_t, int64_t, double, double*, const char*, int64_t)
    void tm_avx512_add(const double*, int64_t, int64_t, double, double*, const char*, int64_t)
    void tm_plain_pack(const double*, const float*, int64_t, double, double*, int64_t)
    void tm_avx2_pack(const double*, const float*, int64_t, double, double*, int64_t)
    void tm_avx512_pack(const double*, const float*, int64_t, double, double*, int64_t)


cdef OuterKernel outer_kernel(const Simd* simd) noexcept nogil:
    if strcmp(simd.name, "avx512") == 0:
        return OuterKernel(tm_avx512_add, tm_avx512_pack)
    if strcmp(simd.name, "avx2") == 0:
        return OuterKernel(tm_avx2_add, tm_avx2_pack)
    return OuterKernel(tm_plain_add, tm_plain_pack)
