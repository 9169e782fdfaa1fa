"""min ½ xᵀQx + cᵀx over lower <= A x <= upper, bounds on x, and second-order cones.

1. `conic_data` equilibrates the data, by Ruiz's method.
2. `conic_schemes` runs ADMM on a factorization, or the primal-dual hybrid gradient method.
3. `active_set` finishes an LP or QP by Newton steps on the augmented Lagrangian.
4. `termination` is the certificate. It has `optimality` measure the primal and dual residuals and
   the gap, and `rays` look for a Farkas certificate of infeasibility or unboundedness.
"""
