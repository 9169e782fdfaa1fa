"""min f(x) + g(x) + h(K x), as a saddle point in x and the dual y.

Condat-Vũ inverts nothing:

    y⁺ = prox_{σ h*}(y + σ K x),    x⁺ = prox_{τ g}(x − τ (∇f(x) + Kᵀ(2 y⁺ − y))).

ADMM is Douglas-Rachford on (x, K x), with a factorization for a quadratic f. Consensus ADMM gives
each term of a sum its own copy of x. `saddle_iteration` measures a point and balances τ and σ, and
`equilibration` makes up for the scales of K. `deconvolution` takes x's step in a Fourier basis.

`halpern_iteration` reflects Condat-Vũ's full updates, and pulls them toward an anchor.
`consensus_updates` is consensus ADMM for rows that are spread over ranks.

Sources: Condat; Vũ; Chambolle and Pock, for the diagonal steps and the acceleration.
"""
