/* Loops on compact storage, for the vector path that tm_simd_loops.inc is defining.
 * Each is written once. SPECIALIZE inlines it for each storage, where the tests of the storage are
 * constants and vanish. All sums are in double precision. */

#ifndef SPECIALIZE
typedef enum { DENSE, STRIDED, ROWS, SHORT_ROWS } indexing;
typedef enum { DOUBLES, SINGLES, ONES } precision;
typedef struct {
    indexing index;
    precision value;
    int scaled;
} storage;

#define INLINE static inline __attribute__((always_inline))
#define BY_SCALES(CALL, e, index, value) \
    (e.row_scales ? CALL(((storage){index, value, 1})) : CALL(((storage){index, value, 0})))
#define BY_VALUES(CALL, e, index)                  \
    (e.values    ? BY_SCALES(CALL, e, index, DOUBLES) \
     : e.singles ? BY_SCALES(CALL, e, index, SINGLES) \
                 : BY_SCALES(CALL, e, index, ONES))
#define BY_PRECISION(CALL, e, index) \
    (e.values ? BY_SCALES(CALL, e, index, DOUBLES) : BY_SCALES(CALL, e, index, SINGLES))
#define SPECIALIZE(CALL, e)                          \
    (e.rows          ? BY_VALUES(CALL, e, ROWS)       \
     : e.short_rows  ? BY_VALUES(CALL, e, SHORT_ROWS) \
     : e.stride == 1 ? BY_PRECISION(CALL, e, DENSE)   \
                     : BY_PRECISION(CALL, e, STRIDED))

INLINE int64_t row(storage s, const tm_entries *e, int64_t k) {
    return s.index == ROWS ? e->rows[k] : s.index == SHORT_ROWS ? e->short_rows[k] : k;
}

/* Without the column's scale. */
INLINE double entry(storage s, const tm_entries *e, int64_t k) {
    const int64_t at = s.index == STRIDED ? k * e->stride : k;
    const double stored = s.value == DOUBLES ? e->values[at] : s.value == SINGLES ? e->singles[at] : 1;
    return s.scaled ? stored * e->row_scales[row(s, e, k)] : stored;
}

/* Row i of a matrix that is stored by rows. */
INLINE tm_entries row_entries(const tm_matrix *a, int64_t i, int64_t count) {
    tm_entries e = {count, 1, NULL, NULL, NULL, NULL, NULL, 1, 0};
    if (a->singles)
        e.singles = a->singles + i * a->row_stride;
    else
        e.values = a->values + i * a->row_stride;
    return e;
}
#endif

typedef float NAMED(singles) __attribute__((vector_size(4 * WIDTH), aligned(4), may_alias));

/* v in the rows of the entries k .. k + WIDTH - 1. */
TARGET INLINE VECTOR NAMED(gather)(storage s, const tm_entries *e, int64_t k, const double *v) {
    if (s.index == DENSE || s.index == STRIDED) return AT(v + k);
    VECTOR lanes;
    for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = v[row(s, e, k + lane)];
    return lanes;
}

TARGET INLINE VECTOR NAMED(entries)(storage s, const tm_entries *e, int64_t k) {
    VECTOR lanes = (VECTOR){0} + 1.0;
    if (s.index == STRIDED) {
        for (int lane = 0; lane < WIDTH; lane++) lanes[lane] = entry(s, e, k + lane);
        return lanes;
    }
    if (s.value == DOUBLES) {
        __builtin_prefetch(e->values + k + 256);
        lanes = AT(e->values + k);
    } else if (s.value == SINGLES) {
        __builtin_prefetch(e->singles + k + 512);
        lanes = __builtin_convertvector(*(const NAMED(singles) *)(e->singles + k), VECTOR);
    }
    if (s.scaled) lanes *= NAMED(gather)(s, e, k, e->row_scales);
    return lanes;
}

TARGET INLINE double NAMED(dot_of)(storage s, const tm_entries *e, const double *v) {
    double sum = 0;
    int64_t k = 0;
    if (e->count >= 2 * WIDTH) {
        VECTOR sums[2] = {{0}};
        for (; k + 2 * WIDTH <= e->count; k += 2 * WIDTH)
            for (int h = 0; h < 2; h++)
                sums[h] += NAMED(entries)(s, e, k + h * WIDTH) * NAMED(gather)(s, e, k + h * WIDTH, v);
        sum = NAMED(total)(sums[0] + sums[1]);
    }
    for (; k < e->count; k++) sum += entry(s, e, k) * v[row(s, e, k)];
    return sum;
}

TARGET INLINE void NAMED(axpy_of)(storage s, const tm_entries *e, double alpha, double *v) {
    int64_t k = 0;
    if (s.index == DENSE)
        for (; k + WIDTH <= e->count; k += WIDTH) AT(v + k) += alpha * NAMED(entries)(s, e, k);
#pragma GCC unroll 4
    for (; k < e->count; k++) v[row(s, e, k)] += alpha * entry(s, e, k);
}

TARGET INLINE void NAMED(sums_of)(storage s, const tm_entries *e, const double *weights,
                                  double *sums) {
    double squares = 0, sizes = 0;
    int64_t k = 0;
    if (e->count >= WIDTH) {
        VECTOR square_lanes = {0}, size_lanes = {0};
        for (; k + WIDTH <= e->count; k += WIDTH) {
            const VECTOR size = (VECTOR)((BITS)NAMED(entries)(s, e, k) & INT64_MAX);
            VECTOR weighted = size;
            if (weights) weighted *= NAMED(gather)(s, e, k, weights);
            square_lanes += weighted * size;
            size_lanes += weighted;
        }
        squares = NAMED(total)(square_lanes), sizes = NAMED(total)(size_lanes);
    }
    for (; k < e->count; k++) {
        const double size = fabs(entry(s, e, k));
        const double weighted = weights ? size * weights[row(s, e, k)] : size;
        squares += weighted * size;
        sizes += weighted;
    }
    sums[0] = squares * e->scale * e->scale;
    sums[1] = sizes * fabs(e->scale);
}

TARGET static double NAMED(compact_dot)(const tm_matrix *a, int64_t j, const double *v) {
    const tm_entries e = tm_entries_of(a, j);
#define CALL(s) NAMED(dot_of)(s, &e, v + e.top)
    return e.scale * SPECIALIZE(CALL, e);
#undef CALL
}

TARGET static void NAMED(compact_axpy)(const tm_matrix *a, int64_t j, double alpha, double *v) {
    const tm_entries e = tm_entries_of(a, j);
#define CALL(s) NAMED(axpy_of)(s, &e, alpha * e.scale, v + e.top)
    SPECIALIZE(CALL, e);
#undef CALL
}

TARGET static void NAMED(column_sums)(const tm_matrix *a, int64_t j, const double *weights,
                                      double *sums) {
    const tm_entries e = tm_entries_of(a, j);
    if (weights) weights += e.top;
#define CALL(s) NAMED(sums_of)(s, &e, weights, sums)
    SPECIALIZE(CALL, e);
#undef CALL
}

/* Bands. A matrix that is stored by rows has no scales and is no view. */

#define BY_ROWS(CALL, a) \
    (a->singles ? CALL(((storage){DENSE, SINGLES, 0})) : CALL(((storage){DENSE, DOUBLES, 0})))

TARGET INLINE void NAMED(times_of)(storage s, const tm_matrix *a, tm_band band, const double *x,
                                   double *out) {
    for (int64_t i = band.first; i < band.end; i++) {
        const tm_entries e = row_entries(a, i, band.count);
        double sums[2] = {0};
        if (!band.columns)
            sums[0] = NAMED(dot_of)(s, &e, x);
        else
            for (int64_t k = 0; k < band.count; k++) {
                const double later = sums[0] + entry(s, &e, band.columns[k]) * x[k];
                sums[0] = sums[1], sums[1] = later; /* two chains of additions */
            }
        out[i] = sums[0] + sums[1];
    }
}

/* `height` rows at once, so that `out` is read and written less often. */
TARGET INLINE void NAMED(add_rows)(storage s, const tm_matrix *a, tm_band band,
                                   const int64_t *rows, int height, const double *v, double *out) {
    tm_entries e[4];
    double factors[4];
    int64_t k = 0;
    for (int r = 0; r < height; r++)
        e[r] = row_entries(a, rows[r], band.count), factors[r] = v[rows[r]];
    for (; !band.columns && k + WIDTH <= band.count; k += WIDTH) {
        VECTOR sum = AT(out + k);
        for (int r = 0; r < height; r++) sum += factors[r] * NAMED(entries)(s, &e[r], k);
        AT(out + k) = sum;
    }
    for (; k < band.count; k++) {
        const int64_t j = band.columns ? band.columns[k] : k;
        double sum = out[k];
        for (int r = 0; r < height; r++) sum += factors[r] * entry(s, &e[r], j);
        out[k] = sum;
    }
}

/* Rows whose factor is 0 are not read. They come at random, so no branch picks them. */
TARGET INLINE void NAMED(transposed_of)(storage s, const tm_matrix *a, tm_band band,
                                        const double *v, double *out) {
    enum { LISTED = 64 };
    for (int64_t first = band.first; first < band.end; first += LISTED) {
        int64_t rows[LISTED], count = 0, done = 0;
        for (int64_t i = first; i < band.end && i < first + LISTED; i++) {
            rows[count] = i;
            count += v[i] != 0;
        }
        for (; done + 4 <= count; done += 4) NAMED(add_rows)(s, a, band, rows + done, 4, v, out);
        if (done + 2 <= count) NAMED(add_rows)(s, a, band, rows + done, 2, v, out);
        if (count % 2) NAMED(add_rows)(s, a, band, rows + count - 1, 1, v, out);
    }
}

TARGET INLINE void NAMED(band_sums_of)(storage s, const tm_matrix *a, tm_band band,
                                       const double *weights, double *squares, double *sizes) {
    for (int64_t i = band.first; i < band.end; i++) {
        const tm_entries e = row_entries(a, i, band.count);
        const double weight = weights ? weights[i] : 1;
        int64_t k = 0;
        for (; !band.columns && k + WIDTH <= band.count; k += WIDTH) {
            const VECTOR size = (VECTOR)((BITS)NAMED(entries)(s, &e, k) & INT64_MAX);
            AT(squares + k) += weight * size * size;
            AT(sizes + k) += weight * size;
        }
        for (; k < band.count; k++) {
            const double size = fabs(entry(s, &e, band.columns ? band.columns[k] : k));
            squares[k] += weight * size * size;
            sizes[k] += weight * size;
        }
    }
}

TARGET static void NAMED(band_times)(const tm_matrix *a, tm_band band, const double *x,
                                     double *out) {
#define CALL(s) NAMED(times_of)(s, a, band, x, out)
    BY_ROWS(CALL, a);
#undef CALL
}

TARGET static void NAMED(band_transposed)(const tm_matrix *a, tm_band band, const double *v,
                                          double *out) {
#define CALL(s) NAMED(transposed_of)(s, a, band, v, out)
    BY_ROWS(CALL, a);
#undef CALL
}

TARGET static void NAMED(band_sums)(const tm_matrix *a, tm_band band, const double *weights,
                                    double *squares, double *sizes) {
#define CALL(s) NAMED(band_sums_of)(s, a, band, weights, squares, sizes)
    BY_ROWS(CALL, a);
#undef CALL
}
