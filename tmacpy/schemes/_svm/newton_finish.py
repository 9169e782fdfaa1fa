"""Newton's method on the primal, for problems on which dual sweeps are slow.

That is where the samples are nearly dependent and the penalty is weak. A step takes its direction
from the cheapest of the `newton_systems`, and searches along it to the minimum.

The hinge has no curvature, so it gets the method of multipliers. That adds the proximal term
Σ (β_i − β'_i)² / (2 σ C_i) to the dual, which rounds off the hinge over a width of 1 / σ. An epoch
takes semismooth Newton steps on the result, moves β' to the new β, and raises σ.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._cross import row_cost
from tmacpy.linalg._design import Design
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes._svm.loss_conjugates import LossConjugate, QuadraticConjugate
from tmacpy.schemes._svm.newton_systems import HessianSystem, IterativeSystem, KernelSystem
from tmacpy.schemes._svm.sample_space import SampleSpace

_STEPS = {"square": 1, "logistic": 7, "squared-hinge": 7, "hinge": 40}  # in a typical solve
_PRODUCTS = {"square": 150, "logistic": 150, "squared-hinge": 200, "hinge": 1500}  # of CG
_NS_PER_STEP, _NS_PER_SAMPLE, _NS_PER_BLAS_PRODUCT = 60_000, 40, 0.025
_LARGEST_FACTOR = 4000  # which Ctrl-C can wait for
_MOST_STEPS = 30  # in an epoch
_GROWTH, _LARGEST_SIGMA = 3, 1e7
_INEXACTNESS = 0.05  # a last step's squared length over that of the multipliers' move


def cheapest_system(design: Design, loss: str, has_kernel: bool = False) -> tuple[float, type]:
    """The estimated nanoseconds of a whole solve by Newton steps, and its kind of system."""
    (m, n), nnz, steps = design.shape, design.nnz, _STEPS[loss]
    one_pass = (0.8 if design.is_sparse else 0.15) * nnz + 5 * m

    def gram(rows: int, size: int) -> float:
        return rows * row_cost(size, nnz / rows) + 3 * size**2

    def factor(size: int) -> float:
        return size**2 * (2 + _NS_PER_BLAS_PRODUCT * size / 4)

    costs: dict[type, float] = {}
    costs[IterativeSystem] = _PRODUCTS[loss] * (2 * one_pass + 10 * n + 20_000)
    # Beyond a small size, a factor and its copies stay well under the size of the data.
    largest = min(_LARGEST_FACTOR, max(2000, math.sqrt(nnz * design.itemsize / 80)))
    if m <= min(largest, n - 1):
        costs[KernelSystem] = (not has_kernel) * gram(n, m) + 3 * one_pass + steps * factor(m)
    elif n <= largest:
        curved = 0.2 if loss == "hinge" else 1
        costs[HessianSystem] = steps * (curved * gram(m, n) + 3 * one_pass + factor(n))
    kind = min(costs, key=lambda kind: costs[kind] * (3 if kind is IterativeSystem else 1))
    return costs[kind] + steps * (_NS_PER_STEP + _NS_PER_SAMPLE * m), kind


class NewtonFinish:
    def __init__(
        self,
        design: Design,
        space: SampleSpace,
        loss: str,
        conjugate: LossConjugate,
        settings: Settings,
    ) -> None:
        self._conjugate, self._team, self._tol = conjugate, settings.team, settings.tol
        self.cost, kind = cheapest_system(design, loss, space.kernel is not None)
        self._make_system = partial(kind, design, space, settings.team)
        self._is_direct = kind is not IterativeSystem
        self._system: IterativeSystem | KernelSystem | None = None

    @np.errstate(over="ignore", invalid="ignore")  # a step that is not finite is not taken
    def run(self, solution: Vector, beta: Vector, scores: Vector, objective: float) -> None:
        """An epoch, which improves `solution` and `beta` in place, from a check's findings."""
        loss = self._conjugate
        if self._system is None:
            self._system = self._make_system(solution, beta)
            self._center, scores = beta.copy(), self._system.scores()
            self._sigma = np.abs(beta).sum() / loss.costs[beta != 0].sum() if beta.any() else 1.0
        elif isinstance(self._system, KernelSystem):
            self._system.correct(scores)
        if isinstance(loss, QuadraticConjugate) and not loss.is_smooth:
            steps = np.maximum(self._sigma * loss.costs, 1e-200)
            # A score that rounds to just inside the margin would cost C ε, which can dwarf P.
            smoothed = loss.around(self._center, steps, 1 + min(self._tol / 100, 1e-10))
            response = self._descend(
                self._system, smoothed, scores, beta,
                lambda response: _INEXACTNESS * ((response - self._center) ** 2 / steps).sum(),
            )  # fmt: skip
            if response is not None:
                self._center, self._sigma = response, min(_GROWTH * self._sigma, _LARGEST_SIGMA)
        else:
            self._descend(self._system, loss, scores, beta, lambda _: self._tol * objective)
        self._system.write(solution)

    def _descend(
        self,
        system: IterativeSystem | KernelSystem,
        loss: LossConjugate,
        scores: Vector,
        beta: Vector,
        enough: Callable[[Vector], float],
    ) -> Vector | None:
        """Steps until the squared Newton decrement is `enough`. Then returns −C φ' at the end."""
        response, curvatures = loss.respond(scores)
        for _ in range(_MOST_STEPS):
            if self._team.stopped:
                break
            changes, slope, curvature = system.direction(response, curvatures)
            decrement = response @ changes - slope
            if self._team.stopped or not math.isfinite(decrement):
                break
            # A whole step would end at x = Aᵀβ / v for this β, whatever the rounding of the scores.
            beta[:] = loss.clipped(response - curvatures * changes)
            if decrement <= 0:
                return response
            t = loss.search(scores, changes, slope, curvature, 1, 0.01)
            system.move(t)
            scores = scores + t * changes
            before, (response, curvatures) = curvatures, loss.respond(scores)
            is_exact = self._is_direct and np.array_equal(before, curvatures)
            if is_exact or (t > 0.3 and decrement <= enough(response)):
                return response
        return None
