"""ProxGradient on a parameter server, where worker r holds the rows of f_r:

    G_r = an estimate of ∇f_r(x),    x ← prox_{(t / W) g}(x − (t / W) d).

The server keeps the latest G_r of each of the W workers, and the policies turn their sum into d.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.operators._smooth.row_sums import RowSums
from tmacpy.schemes._gradient.gradient_estimator import GradientEstimator, Memory
from tmacpy.schemes._gradient.prox_gradient import ProxGradient
from tmacpy.schemes._gradient.stochastic_iteration import Order
from tmacpy.schemes._optimality.summed_problem import SummedProblem


class BatchGradients:
    """Called with x, gives a worker's G_r from its next batch. The memory begins at the first x."""

    def __init__(
        self, scheme: ProxGradient, sums: RowSums, batch: int, seed: Any, x: Vector
    ) -> None:
        self._batches = _batches(sums.matrix.shape[0], batch, scheme._order, seed)
        self._estimator = GradientEstimator(
            len(x), sums.rows.loss, scheme._rows, scheme._memory, sums.team
        )
        self._estimator.begin_epoch(x, True)

    def __call__(self, x: Vector) -> Vector:
        begins_epoch, samples = next(self._batches)
        if begins_epoch:
            self._estimator.begin_epoch(x, False)
        return self._estimator.estimate(x, samples)


def _batches(count: int, batch: int, order: Order, seed: Any) -> Iterator[tuple[bool, Any]]:
    """Whether an epoch begins, and the samples. Batches are even: a short one would be noisy."""
    rng = np.random.default_rng(seed)
    while True:
        everyone = np.arange(count) if order == Order.CYCLIC else rng.permutation(count)
        for k, samples in enumerate(np.array_split(everyone, -(-count // batch))):
            if order == Order.RANDOM:
                samples = rng.choice(count, batch, replace=False, shuffle=False)
            yield k == 0, samples.astype(np.intp)


def batch_noise(scheme: ProxGradient, sums: RowSums, batch: int, scales: Vector) -> float:
    """What sampling adds to the smoothness of G_r, in the metric 1 / scales: m L_max / batch."""
    lengths = scheme._rows._squares(scales) + scales[-1] * sums.intercept
    return float(np.max(lengths * sums.rows.bounds())) * len(lengths) / batch


def default_step(
    scheme: ProxGradient,
    problem: SummedProblem,
    scales: Vector,
    noise: float,
    batches: float,
    lockstep: bool,
) -> float:
    """t = 1 / (L + noise), from the workers' mean noise and mean number of batches."""
    size = 1 / (problem.curvature(1 / scales) + noise)
    if lockstep and not noise:
        size *= scheme._momentum_gain
    if scheme._memory == Memory.AGGREGATED:  # its gradient is an epoch old
        size /= batches
    return size
