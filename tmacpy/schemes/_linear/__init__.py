"""A x = b by Krylov methods or by factors, inside iterative refinement:

    r = b − A x,    solve A d = r roughly,    x ← x + d.

`linear_system` lists the solvers of each plan, and `refinement` goes on to the next where one
fails. `linear_residual` judges x on A itself.

The solvers are Hestenes and Stiefel's conjugate gradients and van der Vorst's BiCGSTAB. Their
preconditioner is Gustafsson's modified incomplete factorization, applied by Eisenstat's trick.
"""
