/* Columns of a dense or sparse matrix, behind one set of functions. */
#ifndef TM_COLUMN_H
#define TM_COLUMN_H
#include <stddef.h>

#include "tm_simd.h"

typedef struct {
    int64_t n_rows;
    int64_t n_stored;       /* column n_stored is `ones` */
    const int64_t *offsets; /* CSC; NULL for dense, column-major storage */
    const int32_t *rows;
    const double *values;
    const double *ones; /* the intercept's column, or NULL */
    const tm_simd *simd;
    const ptrdiff_t *picks; /* in a view, column j is column picks[j] of the arrays; else NULL */
    int64_t n_viewed;       /* the n_stored of the matrix that is viewed */
} tm_matrix;

/* Below this length a call through the SIMD table costs more than it saves. */
#define TM_SHORT_COLUMN 12

static inline tm_column tm_column_of(const tm_matrix *a, int64_t j) {
    tm_column column = {NULL, a->ones, a->n_rows};
    int64_t last = a->n_stored;
    if (a->picks) j = a->picks[j], last = a->n_viewed;
    if (__builtin_expect(j == last, 0)) return column;
    if (a->offsets) {
        column.rows = a->rows + a->offsets[j];
        column.values = a->values + a->offsets[j];
        column.count = a->offsets[j + 1] - a->offsets[j];
    } else {
        column.values = a->values + j * a->n_rows;
    }
    return column;
}

static inline int64_t tm_row_of(tm_column column, int64_t k) {
    return column.rows ? column.rows[k] : k;
}

/* a_j . v */
static inline double tm_dot(const tm_matrix *a, int64_t j, const double *v) {
    const tm_column c = tm_column_of(a, j);
    if (!c.rows) return a->simd->dense_dot(c.count, c.values, v);
    if (c.count >= TM_SHORT_COLUMN) return a->simd->sparse_dot(c.count, c.rows, c.values, v);
    double sum = 0;
    for (int64_t k = 0; k < c.count; k++) sum += c.values[k] * v[c.rows[k]];
    return sum;
}

/* v += alpha a_j */
static inline void tm_axpy(const tm_matrix *a, int64_t j, double alpha, double *v) {
    const tm_column c = tm_column_of(a, j);
    if (c.rows)
        a->simd->sparse_axpy(c.count, alpha, c.rows, c.values, v);
    else
        a->simd->dense_axpy(c.count, alpha, c.values, v);
}

#endif
