/* The loops that have a version for each instruction set. */
#ifndef TM_SIMD_H
#define TM_SIMD_H
#include <stddef.h>
#include <stdint.h>

#define TM_LANES 32

typedef struct {
    const int32_t *rows; /* ascending; NULL for a dense column */
    const double *values;
    int64_t count;
} tm_column;

struct tm_matrix;

/* Rows first .. end - 1 of `count` columns; `columns` is NULL for the first ones. */
typedef struct {
    int64_t first, end;
    const ptrdiff_t *columns;
    int64_t count;
} tm_band;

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
    /* t[k] = log(1 + exp(t[k])), within a few units in the last place. */
    void (*softplus)(int64_t count, double *t);
    /* For a column in any storage: a_j . v; v += alpha a_j; and sums = (sum of w_i a_ij^2, sum of
     * w_i |a_ij|), where NULL weights are all 1. */
    double (*compact_dot)(const struct tm_matrix *a, int64_t j, const double *v);
    void (*compact_axpy)(const struct tm_matrix *a, int64_t j, double alpha, double *v);
    void (*column_sums)(const struct tm_matrix *a, int64_t j, const double *weights, double *sums);
    /* For a band B of a matrix that is stored by rows: out[first:end] = B x; out += B' v[first:end];
     * and the two column_sums, added to `squares` and `sizes`. */
    void (*band_times)(const struct tm_matrix *a, tm_band band, const double *x, double *out);
    void (*band_transposed)(const struct tm_matrix *a, tm_band band, const double *v, double *out);
    void (*band_sums)(const struct tm_matrix *a, tm_band band, const double *weights,
                      double *squares, double *sizes);
    /* t[k] = exp(t[k]). The vector paths first cut t[k] to [-708, 708]. */
    void (*exponential)(int64_t count, double *t);
    /* For a sparse column and a table whose rows are `width` long, a multiple of 8: out = the sum
     * of a_ij, or its square, times row i; and row i += a_ij factors. */
    void (*table_dot)(const struct tm_matrix *a, int64_t j, const double *table, int64_t width,
                      int squared, double *out);
    void (*table_axpy)(const struct tm_matrix *a, int64_t j, const double *factors, int64_t width,
                       double *table);
    /* For a band B of listed dense columns: out += B x; and out += B' v, or the same with B's
     * squares. Of the matrices with `width` columns, those as high as `a` are stored by columns,
     * and the others by rows. x ends with 8 rows of zeros. */
    void (*panel_times)(const struct tm_matrix *a, tm_band band, const double *x, int64_t width,
                        double *out);
    void (*panel_transposed)(const struct tm_matrix *a, tm_band band, const double *v,
                             int64_t width, int squared, double *out);
} tm_simd;

/* The paths that this CPU can run: level 0 is plain, the last is the widest, and then NULL. */
const tm_simd *tm_simd_path(int level);

#endif
