"""min P(x, c) = ½ Σ v_j x_j² + Σ C_i φ_i(a_iᵀx + c), through its dual, as for the SVM:

    min ½ ‖Aᵀβ‖²_{1/v} + Σ g_i(β_i),    g_i(β) = C_i φ_i*(−β / C_i),    x = Aᵀβ / v.

That is a quadratic (`sample_space`) plus a separable penalty (`loss_conjugates`), so the coordinate
loop solves it, with a coordinate for each sample (`dual_iteration`). An intercept adds Σ β_i = 0,
which the method of multipliers enforces. The gap between the two problems ends a solve
(`dual_gap`). Where sweeps would take too long, Newton steps take over (`newton_finish`).

On ranks the SVM's primal is solved instead, with the `smoothed_hinge`.

Source: dual coordinate descent, as in LIBLINEAR.
"""
