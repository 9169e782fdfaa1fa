"""min f(A x) + Σ g_j(x_j), by proximal coordinate steps (`composite_iteration`):

    x_j ← prox_{g_j / L_j}(x_j − ∂_j f / L_j).

`forward_backward_iteration` runs them on f itself. `prox_newton_iteration` runs them on a
second-order model of f, with `subspace_cg` where they stall, and searches along the result.
`gram_newton_iteration` holds that model as a matrix, `truncated_newton_iteration` only multiplies
by it, and `qr_newton` factorizes A itself. `continuation_iteration` takes a nonconvex g.
Where g has groups, `group_newton_iteration` takes the steps of `group_update` and `group_cg`.

`newton_cg` is proximal Newton for rows that are spread over ranks.

Sources: the TMAC paper's Algorithm 1; proximal Newton as in glmnet and LIBLINEAR.
"""
