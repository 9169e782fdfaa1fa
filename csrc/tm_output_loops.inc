/* Loops that apply columns to `width` outputs at once, for the vector path that tm_simd_loops.inc
 * is defining. The matrix is stored by columns, and has no row scales. */

/* A sparse column meets a table, which has the outputs of a row side by side. */

TARGET INLINE void NAMED(table_dot_of)(int vectors, const tm_entries *e, const double *table,
                                       int64_t width, int squared, double *out) {
    VECTOR sums[4] = {{0}};
    for (int64_t k = 0; k < e->count; k++) {
        const double *line = table + tm_row_at(*e, k) * width;
        double value = tm_entry_at(*e, k);
        if (squared) value *= value;
        for (int s = 0; s < vectors; s++) sums[s] += value * AT(line + s * WIDTH);
    }
    for (int s = 0; s < vectors; s++) AT(out + s * WIDTH) = sums[s];
}

TARGET INLINE void NAMED(table_axpy_of)(int vectors, const tm_entries *e, const double *factors,
                                        int64_t width, double *table) {
    VECTOR held[4];
    for (int s = 0; s < vectors; s++) held[s] = AT(factors + s * WIDTH);
    for (int64_t k = 0; k < e->count; k++) {
        double *line = table + tm_row_at(*e, k) * width;
        const double value = tm_entry_at(*e, k);
        for (int s = 0; s < vectors; s++) AT(line + s * WIDTH) += value * held[s];
    }
}

#define UP_TO_4(CALL, count) \
    ((count) >= 4 ? CALL(4) : (count) == 3 ? CALL(3) : (count) == 2 ? CALL(2) : CALL(1))

TARGET static void NAMED(table_dot)(const tm_matrix *a, int64_t j, const double *table,
                                    int64_t width, int squared, double *out) {
    tm_entries e = tm_stored_entries(a, j);
    e.row_scales = NULL, e.stride = 1;
#define CALL(n) NAMED(table_dot_of)(n, &e, table + at, width, squared, out + at)
    for (int64_t at = 0; at < width; at += 4 * WIDTH) UP_TO_4(CALL, (width - at) / WIDTH);
#undef CALL
}

TARGET static void NAMED(table_axpy)(const tm_matrix *a, int64_t j, const double *factors,
                                     int64_t width, double *table) {
    tm_entries e = tm_stored_entries(a, j);
    e.row_scales = NULL, e.stride = 1;
#define CALL(n) NAMED(table_axpy_of)(n, &e, factors + at, width, table + at)
    for (int64_t at = 0; at < width; at += 4 * WIDTH) UP_TO_4(CALL, (width - at) / WIDTH);
#undef CALL
}

/* Dense columns are read a panel at a time. Its last column fills up a short panel. */

#define PANEL (WIDTH == 8 ? 4 : 3) /* with 4 outputs, its sums fit the registers */

TARGET INLINE void NAMED(open_panel)(const tm_matrix *a, tm_band band, int64_t first, int size,
                                     tm_entries *e) {
    for (int64_t k = first; k < first + size; k++)
        e[k - first] = tm_stored_entries(a, band.columns[k < band.count ? k : band.count - 1]);
}

TARGET INLINE void NAMED(panel_times_of)(storage s, const tm_matrix *a, tm_band band,
                                         const double *x, int64_t width, double *out) {
    for (int64_t first = 0; first < band.count; first += 2 * PANEL, x += 2 * PANEL * width) {
        tm_entries e[2 * PANEL];
        int64_t i = band.first;
        NAMED(open_panel)(a, band, first, 2 * PANEL, e);
        for (; i + 2 * WIDTH <= band.end; i += 2 * WIDTH) {
            VECTOR held[2 * PANEL][2];
            for (int c = 0; c < 2 * PANEL; c++)
                for (int h = 0; h < 2; h++) held[c][h] = NAMED(entries)(s, &e[c], i + h * WIDTH);
            for (int64_t k = 0; k < width; k++) {
                double *target = out + k * a->n_rows + i;
                VECTOR sums[2] = {AT(target), AT(target + WIDTH)};
                for (int c = 0; c < 2 * PANEL; c++)
                    for (int h = 0; h < 2; h++) sums[h] += x[c * width + k] * held[c][h];
                AT(target) = sums[0], AT(target + WIDTH) = sums[1];
            }
        }
        for (; i < band.end; i++)
            for (int64_t k = 0; k < width; k++) {
                double sum = 0;
                for (int c = 0; c < 2 * PANEL; c++) sum += x[c * width + k] * entry(s, &e[c], i);
                out[k * a->n_rows + i] += sum;
            }
    }
}

TARGET INLINE void NAMED(panel_dots)(storage s, int outputs, int squared, const tm_entries *e,
                                     tm_band band, const double *v, int64_t stride,
                                     double (*dots)[4]) {
    VECTOR sums[PANEL][4] = {{{0}}};
    int64_t i = band.first;
    for (; i + WIDTH <= band.end; i += WIDTH) {
        VECTOR held[PANEL];
        for (int c = 0; c < PANEL; c++) {
            held[c] = NAMED(entries)(s, &e[c], i);
            if (squared) held[c] *= held[c];
        }
        for (int k = 0; k < outputs; k++) {
            const VECTOR operand = AT(v + k * stride + i);
            for (int c = 0; c < PANEL; c++) sums[c][k] += held[c] * operand;
        }
    }
    for (int c = 0; c < PANEL; c++)
        for (int k = 0; k < outputs; k++) dots[c][k] = NAMED(total)(sums[c][k]);
    for (; i < band.end; i++)
        for (int c = 0; c < PANEL; c++) {
            const double value = entry(s, &e[c], i);
            for (int k = 0; k < outputs; k++)
                dots[c][k] += (squared ? value * value : value) * v[k * stride + i];
        }
}

TARGET INLINE void NAMED(panel_transposed_of)(storage s, int squared, const tm_matrix *a,
                                              tm_band band, const double *v, int64_t width,
                                              double *out) {
    for (int64_t first = 0; first < band.count; first += PANEL) {
        tm_entries e[PANEL];
        double dots[PANEL][4] = {{0}};
        NAMED(open_panel)(a, band, first, PANEL, e);
        for (int64_t at = 0; at < width; at += 4) {
#define DOTS(n) NAMED(panel_dots)(s, n, squared, e, band, v + at * a->n_rows, a->n_rows, dots)
            UP_TO_4(DOTS, width - at);
#undef DOTS
            for (int c = 0; c < PANEL && first + c < band.count; c++)
                for (int k = 0; k < 4 && at + k < width; k++)
                    out[(first + c) * width + at + k] += dots[c][k];
        }
    }
}

TARGET static void NAMED(panel_times)(const tm_matrix *a, tm_band band, const double *x,
                                      int64_t width, double *out) {
#define CALL(s) NAMED(panel_times_of)(s, a, band, x, width, out)
    BY_ROWS(CALL, a);
#undef CALL
}

TARGET static void NAMED(panel_transposed)(const tm_matrix *a, tm_band band, const double *v,
                                           int64_t width, int squared, double *out) {
#define CALL(s)                                                       \
    (squared ? NAMED(panel_transposed_of)(s, 1, a, band, v, width, out) \
             : NAMED(panel_transposed_of)(s, 0, a, band, v, width, out))
    BY_ROWS(CALL, a);
#undef CALL
}

#undef PANEL
#undef UP_TO_4
