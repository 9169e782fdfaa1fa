/* The body of a vector path, written once in GCC/Clang vector types.
 * tm_simd.c includes it for each width, with WIDTH, TARGET and NAMED defined. The plain path has no
 * GATHER, and its own versions of the loops that follow it. */

typedef double NAMED(vector) __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef int64_t NAMED(bits) __attribute__((vector_size(8 * WIDTH)));
#define VECTOR NAMED(vector)
#define BITS NAMED(bits)
#define AT(pointer) (*(VECTOR *)(pointer))

TARGET static inline double NAMED(total)(VECTOR lanes) {
    double sum = 0;
    for (int lane = 0; lane < WIDTH; lane++) sum += lanes[lane];
    return sum;
}

TARGET static void NAMED(combine_rows)(tm_column weights, const double *table, int width,
                                       double *out) {
    int r = 0;
    for (int64_t k = 0; k < weights.count && k < 256; k++)
        for (int line = 0; line < width && line < 32; line += 8)
            __builtin_prefetch(table + (int64_t)weights.rows[k] * width + line, 0, 2);
    for (; r < width && width >= WIDTH; r += 3 * WIDTH) {
        VECTOR sums[3] = {{0}};
        int at[3]; /* the last vectors overlap those before them */
        for (int s = 0; s < 3; s++)
            at[s] = r + (s + 1) * WIDTH > width ? width - WIDTH : r + s * WIDTH;
        for (int64_t k = 0; k < weights.count; k++) {
            const double *row = table + (int64_t)weights.rows[k] * width;
            for (int s = 0; s < 3; s++) sums[s] += weights.values[k] * AT(row + at[s]);
        }
        for (int s = 0; s < 3; s++) AT(out + at[s]) = sums[s];
    }
    for (; r < width; r++) {
        double sum = 0;
        for (int64_t k = 0; k < weights.count; k++)
            sum += weights.values[k] * table[(int64_t)weights.rows[k] * width + r];
        out[r] = sum;
    }
}

TARGET static double NAMED(descend)(int rank, const double *gram, const double *pulls, double *x,
                                    double relaxation) {
    enum { COUNT = TM_LANES / WIDTH };
    VECTOR movement = {0};
    for (int r = 0; r < rank; r++, gram += rank) {
        VECTOR slopes[COUNT];
        if (!(gram[r] > 1e-300)) continue;
        for (int c = 0; c < COUNT; c++) slopes[c] = AT(pulls + r * TM_LANES + c * WIDTH);
        for (int s = 0; s < rank; s++)
            for (int c = 0; c < COUNT; c++) slopes[c] -= gram[s] * AT(x + s * TM_LANES + c * WIDTH);
        for (int c = 0; c < COUNT; c++) {
            const VECTOR old = AT(x + r * TM_LANES + c * WIDTH);
            VECTOR next = old + relaxation / gram[r] * slopes[c];
            next = (VECTOR)((BITS)next & ~(next <= 0));
            AT(x + r * TM_LANES + c * WIDTH) = next;
            movement += gram[r] * (next - old) * (next - old);
        }
    }
    return NAMED(total)(movement);
}

#ifdef GATHER
TARGET static double NAMED(dense_dot)(int64_t count, const double *values, const double *v) {
    VECTOR sums[4] = {{0}};
    int64_t k = 0;
    for (; k + 4 * WIDTH <= count; k += 4 * WIDTH)
        for (int s = 0; s < 4; s++) sums[s] += AT(values + k + s * WIDTH) * AT(v + k + s * WIDTH);
    for (; k + WIDTH <= count; k += WIDTH) sums[0] += AT(values + k) * AT(v + k);
    double sum = NAMED(total)((sums[0] + sums[1]) + (sums[2] + sums[3]));
    for (; k < count; k++) sum += values[k] * v[k];
    return sum;
}

TARGET static void NAMED(dense_axpy)(int64_t count, double alpha, const double *values, double *v) {
    int64_t k = 0;
    for (; k + 2 * WIDTH <= count; k += 2 * WIDTH) {
        /* The hardware's prefetcher stops at each page. */
        for (int line = 0; line < 2 * WIDTH; line += 8) __builtin_prefetch(values + k + line + 256);
        for (int s = 0; s < 2; s++) AT(v + k + s * WIDTH) += alpha * AT(values + k + s * WIDTH);
    }
    for (; k + WIDTH <= count; k += WIDTH) AT(v + k) += alpha * AT(values + k);
    for (; k < count; k++) v[k] += alpha * values[k];
}

TARGET static double NAMED(sparse_dot)(int64_t count, const int32_t *rows, const double *values,
                                       const double *v) {
    VECTOR even = {0}, odd = {0};
    int64_t k = 0;
    for (; k + 2 * WIDTH <= count; k += 2 * WIDTH) {
        for (int line = 0; line < 2 * WIDTH; line += 8) __builtin_prefetch(values + k + line + 256);
        __builtin_prefetch(rows + k + 384);
        even += AT(values + k) * GATHER(v, (rows + k));
        odd += AT(values + k + WIDTH) * GATHER(v, (rows + k + WIDTH));
    }
    double sum = NAMED(total)(even + odd);
    for (; k < count; k++) sum += values[k] * v[rows[k]];
    return sum;
}

TARGET static void NAMED(sparse_axpy)(int64_t count, double alpha, const int32_t *rows,
                                      const double *values, double *v) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) {
        __builtin_prefetch(values + k + 256);
        __builtin_prefetch(rows + k + 384);
        VECTOR sums = GATHER(v, (rows + k)) + alpha * AT(values + k);
        for (int lane = 0; lane < WIDTH; lane++) v[rows[k + lane]] = sums[lane];
    }
    for (; k < count; k++) v[rows[k]] += alpha * values[k];
}

/* exp(t) = 2^n exp(r) with n = round(t / log 2), so |r| <= 0.35, where the Taylor series to
 * r^13 is exact in doubles. t is cut to [-708, 708], which keeps 2^n a normal number. */
TARGET static inline VECTOR NAMED(exp)(VECTOR t) {
    const VECTOR limit = (VECTOR){0} + 708.0;
    const BITS high = t > limit, low = t < -limit;
    t = (VECTOR)(((BITS)t & ~(high | low)) | ((BITS)limit & high) | ((BITS)(-limit) & low));

    const VECTOR shifted = t * 1.4426950408889634 + 0x1.8p52; /* n is in the low bits */
    const VECTOR n = shifted - 0x1.8p52;
    const VECTOR r = (t - n * 0x1.62e42feep-1) - n * 0x1.a39ef35793c76p-33; /* log 2, in halves */
    const VECTOR r2 = r * r, r4 = r2 * r2;
    const VECTOR from2 = (1. / 2 + r * (1. / 6)) + r2 * (1. / 24 + r * (1. / 120));
    const VECTOR from6 = (1. / 720 + r * (1. / 5040)) + r2 * (1. / 40320 + r * (1. / 362880));
    const VECTOR from10 =
        (1. / 3628800 + r * (1. / 39916800)) + r2 * (1. / 479001600 + r * (1. / 6227020800));
    const VECTOR series = 1.0 + (r + r2 * (from2 + r4 * (from6 + r4 * from10)));
    return series * (VECTOR)((((BITS)shifted + 1023) & 2047) << 52);
}

TARGET static void NAMED(exponential)(int64_t count, double *t) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) AT(t + k) = NAMED(exp)(AT(t + k));
    plain_exponential(count - k, t + k);
}

TARGET static void NAMED(falling_sigmoid)(int64_t count, double *t) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) AT(t + k) = 1.0 / (1.0 + NAMED(exp)(AT(t + k)));
    plain_falling_sigmoid(count - k, t + k);
}

/* log(1 + e) for e = exp(-|t|) in (0, 1] is 2 atanh(s) with s = e / (2 + e). Above e = 0.41 it is
 * log 2 plus the same of s = (e - 1) / (e + 3). So |s| <= 0.173, and the series ends at s^21. */
TARGET static void NAMED(softplus)(int64_t count, double *t) {
    int64_t k = 0;
    for (; k + WIDTH <= count; k += WIDTH) {
        const VECTOR z = AT(t + k), size = (VECTOR)((BITS)z & INT64_MAX);
        const VECTOR e = (VECTOR)((BITS)NAMED(exp)(-size) & ~(size > 708.0));
        const VECTOR halved = (VECTOR)((BITS)((VECTOR){0} + 1.0) & (e > 0.41));
        const VECTOR s = (e - halved) / (e + 2.0 + halved), s2 = s * s;
        VECTOR series = s2 * (1. / 21) + 1. / 19;
        for (int odd = 17; odd > 0; odd -= 2) series = series * s2 + 1. / odd;
        AT(t + k) = (VECTOR)((BITS)z & ~(z < 0)) + (halved * 0.6931471805599453 + 2.0 * s * series);
    }
    plain_softplus(count - k, t + k);
}
#endif

#include "tm_compact_loops.inc"
#include "tm_output_loops.inc"

#undef VECTOR
#undef BITS
#undef AT
#undef WIDTH
#undef TARGET
#undef NAMED
#undef GATHER
