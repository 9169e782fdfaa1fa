"""min f(A x) + lam g(x) for a sequence of lams, with one state that lasts along it.

For each lam, `follower` extrapolates x and the gradient from the last solutions, and takes
Newton steps on a working set that only grows. Their `models` hold the Hessian as a Gram matrix
whose entries and Cholesky factor serve many lams or, where that is too large, as columns. `rows`
has A x and the dual point, `sieve` finds the other columns that are at their threshold,
`secants` makes up for a Hessian that is stale, and `working_gap` judges each point.
A penalty with groups has its own `working_group_penalty`, `group_sieve` and `group_models`.

Sources: pathwise coordinate descent with covariance updates, as in glmnet; the strong rule of
Tibshirani and others.
"""
