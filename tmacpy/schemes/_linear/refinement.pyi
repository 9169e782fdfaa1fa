from collections.abc import Iterator

from tmacpy._checks import Vector
from tmacpy.linalg._krylov import LinearSolver
from tmacpy.schemes._linear.linear_residual import LinearResidual
from tmacpy.schemes.interface import Iteration

class Refinement(Iteration):
    def __init__(
        self,
        x: Vector,
        solvers: Iterator[tuple[LinearSolver, float, float]],
        test: LinearResidual,
        tol: float,
    ) -> None: ...
