"""The support vector machine with the hinge loss, solved through its dual."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.linalg import Matrix
from tmacpy.linalg._lone_rows import split_lone_rows
from tmacpy.linalg._square import by_rows
from tmacpy.operators import SquaredL2, SquareLoss
from tmacpy.operators._labels import signs_of
from tmacpy.schemes._composite.composite_scheme import CompositeScheme
from tmacpy.schemes._composite.forward_backward_iteration import ForwardBackwardIteration
from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._scheme import CHECKS_EACH_EPOCH, LongStepScheme, Settings
from tmacpy.schemes._svm.hinge_dual import HingeConjugate, HingeGap, MultiplierStep
from tmacpy.schemes.interface import Iteration

# A feature this many times longer than all smaller ones together makes the samples parallel.
_GIANT = 10


class SupportVectors(LongStepScheme):
    """Minimizes ½‖x‖² + lam Σ w_i max(0, 1 − b_i (a_iᵀx + c)). The coordinates are the samples.

    With `squared`, each max is squared and halved.
    """

    size: int
    _features: Any  # of each row
    _lone: Any

    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        lam: float,
        intercept: bool,
        sample_weight: ArrayLike | None,
        accelerated: bool,
        squared: bool = False,
    ) -> None:
        self.accelerated, self.intercept = accelerated, _checks.flag("intercept", intercept)
        self._samples = by_rows(A)
        self.size, count = self._samples.shape
        self._caps = _caps(b, lam, sample_weight, count, is_share=False)
        self._squared = squared
        split = split_lone_rows(self._samples) if accelerated else None
        none = np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
        unsplit = self._samples, np.arange(self.size), none
        self._samples, self._features, self._lone = split or unsplit
        self._lone_squares = np.bincount(self._lone[1], self._lone[2] ** 2, count).astype(float)
        self._condition()

    def _condition(self) -> None:
        """Brings giant features, and the intercept, to the length of the rest of a sample."""
        array = self._samples._array()
        squares = self._samples._row_squares() / array.shape[1]
        ordered = np.sort(squares)
        below = np.cumsum(ordered) - ordered
        jumps = np.flatnonzero((ordered[1:] > _GIANT**2 * below[1:]) & (below[1:] > 0)) + 1
        rest = ordered[: jumps[0]].sum() if len(jumps) else squares.sum()
        # A round moves such a coefficient by at most length² Σ C_i, which must be well above 1.
        squared_length = max(rest, 100 / (np.abs(self._caps).sum() or 1))
        self._scales = np.sqrt(squared_length / np.maximum(squares, squared_length))
        if not self.accelerated:
            self._scales[:] = 1
        self._ridges = self._scales**2
        if self._ridges.min() < 1:
            array = array * self._scales[:, None]
        if self.intercept:
            self._scales = np.append(self._scales, np.sqrt(squared_length))
            self._ridges = np.append(self._ridges, 0.0)
            self._features = np.append(self._features, self.size)
            row = np.full((1, array.shape[1]), self._scales[-1])
            array = sp.vstack([array, row]) if sp.issparse(array) else np.vstack([array, row])
        if self._ridges.min() < 1:
            self._samples = Matrix(array)

    def work(self, size: int) -> int:
        return self._samples.nnz

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        """From a weight vector, the samples that it leaves inside the margin start at their cap."""
        if x0 is None:
            return np.zeros(len(self._caps))
        weights, (features, samples, values) = super().variable(x0, seed), self._lone
        margins = self._samples.rmatvec(weights[self._features] / self._scales)
        margins += np.bincount(samples, values * weights[features], len(margins))
        shortfalls = 1 - np.sign(self._caps) * margins
        return self._caps * (shortfalls.clip(0) if self._squared else shortfalls > 1e-3)

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        reasons = {"screening": "no safe rule drops a sample from the SVM's dual"}
        if self.accelerated:
            reasons["check_every"] = CHECKS_EACH_EPOCH
        return reasons

    def start(self, x: Vector, settings: Settings) -> Iteration:
        rescalable = self._ridges.min() < 1
        samples = Matrix(self._samples._array().copy()) if rescalable else self._samples
        loss = SquareLoss(samples, np.zeros(len(self._scales)))
        kind = NewtonIteration if self.accelerated else ForwardBackwardIteration
        penalty = HingeConjugate(self._caps, self._lone_squares, self._squared)
        iteration = kind(loss, penalty, x, settings)
        iteration.nonexpansive = self._under_rule
        iteration.solution = np.zeros(self.size + self.intercept)
        iteration.patient = self.size > len(x)  # such samples are far from dependent
        ridges, scales = self._ridges.copy(), self._scales.copy()
        if rescalable:
            iteration.outer_step = MultiplierStep(iteration.objective, ridges, scales)
        gap = HingeGap(
            iteration.objective, iteration.outer_step, ridges, scales, iteration.solution,
            self._features, self._lone,
        )  # fmt: skip
        iteration.attach(gap)
        return iteration


class SharedSupportVectors(CompositeScheme):
    """The same problem on a share of the samples. It only describes: MPI drivers do the steps."""

    def __init__(
        self,
        A: Matrix,
        b: ArrayLike,
        lam: float,
        intercept: bool,
        sample_weight: ArrayLike | None,
        accelerated: bool,
    ) -> None:
        super().__init__(SquareLoss(A, np.zeros(A.shape[0]), intercept=intercept), SquaredL2(0.5))
        self.lam, self.caps = lam, _caps(b, lam, sample_weight, A.shape[0], is_share=True)
        self.accelerated = accelerated

    def start(self, x: Vector, settings: Settings) -> Iteration:
        raise ValueError("a share of the samples needs comm")


def _caps(
    b: ArrayLike, lam: float, weights: ArrayLike | None, count: int, is_share: bool
) -> Vector:
    """b_i lam w_i"""
    caps = signs_of(b, count) * _checks.number("lam", lam)
    return caps if weights is None else caps * _checks.sample_weight(weights, count, is_share)
