/* The loops that have a version for each instruction set. */
#ifndef TM_SIMD_H
#define TM_SIMD_H
#include <stdint.h>

#define TM_LANES 32

typedef struct {
    const int32_t *rows; /* ascending; NULL for a dense column */
    const double *values;
    int64_t count;
} tm_column;

typedef struct {
    const char *name;
    double (*dense_dot)(int64_t count, const double *values, const double *v);
    void (*dense_axpy)(int64_t count, double alpha, const double *values, double *v);
    double (*sparse_dot)(int64_t count, const int32_t *rows, const double *values, const double *v);
    /* The rows must be distinct. */
    void (*sparse_axpy)(int64_t count, double alpha, const int32_t *rows, const double *values,
                        double *v);
    /* t[k] = 1 / (1 + exp(t[k])), within a few units in the last place, in both tails. */
    void (*falling_sigmoid)(int64_t count, double *t);
    /* out = the rows of a table, `width` long, times a sparse column's entries, summed. */
    void (*combine_rows)(tm_column weights, const double *table, int width, double *out);
    /* A sweep of projected coordinate steps on TM_LANES problems min x'Gx/2 - p'x, x >= 0. Entry r
     * of problem i is at r * TM_LANES + i. Returns the sum of G_rr times the squared steps. */
    double (*descend)(int rank, const double *gram, const double *pulls, double *x,
                      double relaxation);
} tm_simd;

/* The paths that this CPU can run: level 0 is plain, the last is the widest, and then NULL. */
const tm_simd *tm_simd_path(int level);

#endif
