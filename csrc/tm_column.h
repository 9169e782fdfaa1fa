/* Columns of a dense or sparse matrix, behind one set of functions. */
#ifndef TM_COLUMN_H
#define TM_COLUMN_H
#include <stddef.h>

#include "tm_atomics.h"
#include "tm_simd.h"

/* Of a CSR matrix whose columns are copied out when they are first read. */
typedef struct {
    const struct tm_matrix *lines; /* its transpose */
    int64_t *starts;               /* where each column's copy begins, or -1 */
    void (*fetch)(void *owner, int64_t j);
    void *owner;
} tm_lazy;

typedef struct tm_matrix {
    int64_t n_rows;
    int64_t n_stored;       /* column n_stored is `ones` */
    const int64_t *offsets; /* CSC; NULL for dense, column-major storage */
    const int32_t *rows;
    const double *values;
    const double *ones; /* the intercept's column, or NULL */
    const tm_simd *simd;
    const ptrdiff_t *picks; /* in a view, column j is column picks[j] of the arrays; else NULL */
    int64_t n_viewed;       /* the n_stored of the matrix that is viewed */
    /* Compact storage, which tm_column_of cannot describe. In plain storage all these are 0. */
    int compact;
    const float *singles;       /* in place of `values`; with neither, each stored value is 1 */
    const uint16_t *short_rows; /* in place of `rows` */
    const double *row_scales;   /* factors of the stored values, or NULL */
    const double *column_scales;
    int64_t row_stride; /* of a dense matrix that is stored by rows; else 0 */
    const tm_lazy *lazy; /* if set, `offsets` give only the lengths of the columns */
    /* If `block` is set, this matrix applies it to `width` outputs. Column j width + k is column j
     * of the block, moved down by k `block_stride` rows. The block is stored by columns. Its `ones`
     * and `row_scales` are replaced by those here, which have its n_rows entries for each k. */
    const struct tm_matrix *block;
    int64_t width, block_stride;
} tm_matrix;

/* The stored entries of one column, in any storage. */
typedef struct {
    int64_t count, stride;
    const int32_t *rows;
    const uint16_t *short_rows;
    const double *values;
    const float *singles;
    const double *row_scales;
    double scale;
    int64_t top; /* the row that the indices count from */
} tm_entries;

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

static inline int64_t tm_lazy_start(const tm_lazy *lazy, int64_t j) {
    if (tm_load_counter(&lazy->starts[j]) < 0) lazy->fetch(lazy->owner, j);
    return tm_load_counter(&lazy->starts[j]);
}

static inline tm_entries tm_stored_entries(const tm_matrix *a, int64_t j) {
    tm_entries e = {a->n_rows, 1, NULL, NULL, a->ones, NULL, NULL, 1, 0};
    int64_t last = a->n_stored;
    if (a->picks) j = a->picks[j], last = a->n_viewed;
    if (__builtin_expect(j == last, 0)) return e;
    int64_t first = a->row_stride ? j : j * a->n_rows;
    if (a->offsets) {
        first = a->offsets[j];
        e.count = a->offsets[j + 1] - first;
        if (__builtin_expect(a->lazy != NULL, 0)) first = tm_lazy_start(a->lazy, j);
        if (a->short_rows)
            e.short_rows = a->short_rows + first;
        else
            e.rows = a->rows + first;
    }
    e.values = a->values ? a->values + first : NULL;
    if (a->singles) e.singles = a->singles + first;
    if (a->row_stride) e.stride = a->row_stride;
    if (a->column_scales) e.scale = a->column_scales[j];
    e.row_scales = a->row_scales;
    return e;
}

static inline tm_entries tm_entries_of(const tm_matrix *a, int64_t j) {
    if (__builtin_expect(!a->block, 1)) return tm_stored_entries(a, j);
    if (a->picks) j = a->picks[j];
    const int64_t column = j / a->width, output = j % a->width;
    tm_entries e = tm_stored_entries(a->block, column);
    if (column == a->block->n_stored)
        e.values = a->ones + output * a->block->n_rows;
    else
        e.row_scales = a->row_scales ? a->row_scales + output * a->block->n_rows : NULL;
    e.top = output * a->block_stride;
    return e;
}

static inline int64_t tm_row_at(tm_entries e, int64_t k) {
    return e.top + (e.rows ? e.rows[k] : e.short_rows ? e.short_rows[k] : k);
}

static inline double tm_entry_at(tm_entries e, int64_t k) {
    const double stored = e.values ? e.values[k * e.stride] : e.singles ? e.singles[k * e.stride] : 1;
    return stored * (e.row_scales ? e.scale * e.row_scales[tm_row_at(e, k) - e.top] : e.scale);
}

static inline int64_t tm_count_of(const tm_matrix *a, int64_t j) {
    int64_t last = a->n_stored;
    if (a->picks) j = a->picks[j], last = a->n_viewed;
    if (__builtin_expect(a->block != NULL, 0)) j /= a->width, a = a->block, last = a->n_stored;
    return a->offsets && j != last ? a->offsets[j + 1] - a->offsets[j] : a->n_rows;
}

/* a_j . v */
static inline double tm_dot(const tm_matrix *a, int64_t j, const double *v) {
    if (a->compact) return a->simd->compact_dot(a, j, v);
    const tm_column c = tm_column_of(a, j);
    if (!c.rows) return a->simd->dense_dot(c.count, c.values, v);
    if (c.count >= TM_SHORT_COLUMN) return a->simd->sparse_dot(c.count, c.rows, c.values, v);
    double sum = 0;
    for (int64_t k = 0; k < c.count; k++) sum += c.values[k] * v[c.rows[k]];
    return sum;
}

/* v += alpha a_j */
static inline void tm_axpy(const tm_matrix *a, int64_t j, double alpha, double *v) {
    if (a->compact) {
        a->simd->compact_axpy(a, j, alpha, v);
        return;
    }
    const tm_column c = tm_column_of(a, j);
    if (c.rows)
        a->simd->sparse_axpy(c.count, alpha, c.rows, c.values, v);
    else
        a->simd->dense_axpy(c.count, alpha, c.values, v);
}

#endif
