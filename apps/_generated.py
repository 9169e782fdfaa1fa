"""The problems of `-problem_size`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy._native.machine import usable_memory
from tmacpy.linalg._storage import check_shape


def samples(size: int, seed: int, classes: bool) -> tuple[Any, Vector]:
    """`size` samples and features, about 20 nonzeros a sample, and a sparse true model."""
    rng = np.random.default_rng(seed)
    matrix = _sparse(size, rng)
    truth = rng.standard_normal(size) * (rng.random(size) < 0.1)
    targets = matrix @ truth + 0.1 * rng.standard_normal(size)
    return matrix, np.where(targets > 0, 1.0, -1.0) if classes else targets


def of_family(targets: Vector, family: str, seed: int) -> Vector:
    """Labels of a glm's family, which rise with the real `targets`."""
    rng, means = np.random.default_rng([seed, 1]), np.exp(targets / (targets.std() or 1))
    if family == "poisson":
        return rng.poisson(means).astype(float)
    if family == "gamma":
        return rng.gamma(5, means / 5)
    if family == "gaussian":
        return targets
    classes = 2 if family == "binomial" else 3
    return (targets.argsort().argsort() * classes // len(targets)).astype(float)


def equations(size: int, seed: int) -> tuple[Any, Vector]:
    """A sparse, strictly diagonally dominant system."""
    rng = np.random.default_rng(seed)
    matrix = _sparse(size, rng)
    return matrix + sp.diags_array(abs(matrix).sum(axis=1) + 1), rng.standard_normal(size)


def ball_qp(size: int, seed: int) -> tuple[Any, Vector]:
    """TMAC's demo: Q is tridiagonal with 1, 10, 1, and c is −1."""
    check_shape((size, size), "the generated problem")
    return sp.diags_array([1.0, 10.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)), -np.ones(size)


def portfolio(size: int, seed: int) -> tuple[Vector, Vector]:
    """As in the TMAC paper: Q = (R + Rᵀ) / 2 + σ I for a normal R, and returns from N(0.01, 1)."""
    _check_dense(size)
    rng = np.random.default_rng(seed)
    covariance = rng.normal(0, 0.1 / 2, (size, size))
    covariance += covariance.T
    # The spectrum of the random part ends near 0.1 √(2 size).
    covariance[np.diag_indices(size)] += 0.1 * (np.sqrt(2 * size) + 5)
    return covariance, rng.normal(0.01, 1, size)


def low_rank(size: int, seed: int, rank: int) -> Vector:
    """As in the TMAC paper: a product of normal factors whose negative entries are set to 0."""
    _check_dense(max(size, rank))
    left, right = np.maximum(np.random.default_rng(seed).standard_normal((2, rank, size)), 0)
    return left.T @ right


def _sparse(size: int, rng: np.random.Generator) -> Any:
    check_shape((size, size), "the generated problem")
    return sp.random_array(
        (size, size), density=min(1, 20 / size), rng=rng, data_sampler=rng.standard_normal
    ).tocsc()


def _check_dense(size: int) -> None:
    if 16 * size * size > usable_memory():
        raise ValueError(
            f"generating a dense problem of size {size:,} takes {16 * size * size / 1e9:,.0f} GB; "
            f"only {usable_memory() / 1e9:,.0f} GB of memory are at hand"
        )
