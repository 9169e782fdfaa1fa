"""min ½ ‖x‖² + Σ C_i max(0, 1 − b_i a_iᵀx), through its dual in β_i = b_i α_i:

    min ½ ‖Aᵀβ‖² − Σ |β_i|  over  0 <= b_i β_i <= C_i,    x = Aᵀβ.

That is a square loss plus a separable penalty, so the composite schemes solve it, with a coordinate
for each sample. An intercept adds Σ β_i = 0, which the method of multipliers enforces.

On ranks the primal is solved instead, with the `smoothed_hinge`.

Source: dual coordinate descent, as in LIBLINEAR.
"""
