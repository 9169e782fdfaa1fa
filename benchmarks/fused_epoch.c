/* Cyclic forward-backward epochs for l1 logistic regression as one hand-fused loop: the yardstick
 * for what the layers cost. It has the same vector loops and shortcuts, and no dispatch. */
#include <math.h>

#include "tm_column.h"

#define BATCH 256

void fused_epochs(int level, int64_t epochs, int64_t n, const int64_t *offsets,
                  const int32_t *all_rows, const double *all_values, const double *labels,
                  const double *steps, double lam, double *x, double *product, double *slope) {
    const tm_simd *simd = tm_simd_path(level);
    double batch[BATCH];
    for (int64_t epoch = 0; epoch < epochs; epoch++) {
        for (int64_t j = 0; j < n; j++) {
            const int32_t *rows = all_rows + offsets[j];
            const double *values = all_values + offsets[j];
            const int64_t count = offsets[j + 1] - offsets[j];
            double gradient = 0;
            if (count >= TM_SHORT_COLUMN)
                gradient = simd->sparse_dot(count, rows, values, slope);
            else
                for (int64_t k = 0; k < count; k++) gradient += values[k] * slope[rows[k]];
            if (x[j] == 0 && fabs(gradient) <= lam) continue;

            const double v = x[j] - steps[j] * gradient, excess = fabs(v) - steps[j] * lam;
            const double next = excess > 0 ? copysign(excess, v) : 0, change = next - x[j];
            if (change == 0) continue;
            x[j] = next;
            for (int64_t done = 0; done < count; done += BATCH) {
                const int64_t size = count - done < BATCH ? count - done : BATCH;
                const int32_t *at = rows + done;
                for (int64_t k = 0; k < size; k++)
                    batch[k] = labels[at[k]] * (product[at[k]] += change * values[done + k]);
                simd->falling_sigmoid(size, batch);
                for (int64_t k = 0; k < size; k++) slope[at[k]] = -labels[at[k]] * batch[k];
            }
        }
    }
}
