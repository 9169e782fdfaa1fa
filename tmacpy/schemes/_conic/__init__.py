"""min ½ xᵀQx + cᵀx over lower <= A x <= upper, bounds on x, and cones.

1. `conic_data` equilibrates the data, by Ruiz's method. `cone_blocks` reads the cones, and
   `cone_rows` hides their kinds: a kind is a set of `operators` and a barrier, in `cones.kinds`.
2. `conic_schemes` has three schemes. `barrier_iteration` takes Newton steps on the `standard_form`,
   with a proximal term in its `newton_system` and a barrier for each kind of `cones`. ADMM keeps
   one factorization, and the primal-dual hybrid gradient method needs none.
3. `active_set` takes Newton steps on the `active_system` of an LP or QP. They finish a near point,
   when `finishes` says so, and follow a solution to new vectors.
4. `termination` is the certificate. It has `optimality` measure the primal and dual residuals and
   the gap, and `rays` look for a Farkas certificate of infeasibility or unboundedness.
"""
