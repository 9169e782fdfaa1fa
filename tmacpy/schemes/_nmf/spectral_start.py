"""A start for NMF from the leading singular vectors (NNDSVD, of Boutsidis and Gallopoulos)."""

from typing import Any

import numpy as np

from tmacpy._checks import Vector

_EXTRA_COLUMNS, _POWER_STEPS, _ACCURATE_STEPS = 6, 2, 8
_NOISE = 1e-7  # relative; the root of the rounding in a singular value


def is_in_range(size: float) -> bool:
    """Whether entries of that size will do, as the products go up to the fourth power."""
    return 1e-60 < size < 1e60


def spectral_factors(
    A: Any, rank: int, rng: np.random.Generator, signed: bool = False, steps: int = _POWER_STEPS
) -> Vector:
    """W stacked on Hᵀ: for each singular pair, its positive or its negative parts, if larger.

    If `signed`, the other parts stay too.
    """
    flipped = A.shape[0] > A.shape[1]
    A = A.T if flipped else A  # only the short side is ever orthogonalized
    basis = rng.standard_normal((A.shape[0], rank + _EXTRA_COLUMNS))
    for _ in range(steps):
        basis = np.linalg.qr(A @ (A.T @ basis))[0]
    image = A.T @ basis
    turn = np.linalg.eigh(image.T @ image)[1][:, : -rank - 1 : -1]
    left, right = basis @ turn, image @ turn

    def length(part: Vector) -> Vector:
        return np.sqrt(np.einsum("ij,ij->j", part, part))

    masses = [length((sign * left).clip(0)) * length((sign * right).clip(0)) for sign in (1, -1)]
    signs = np.where(masses[0] >= masses[1], 1, -1)
    left, right = signs * left, signs * right
    if not signed:
        left, right = left.clip(0), right.clip(0)
    balance = np.sqrt(np.maximum(length(right), 1e-300) / np.maximum(length(left), 1e-8))
    return np.vstack([left * balance, right / balance][:: -1 if flipped else 1])


def nndsvd(A: Any, rank: int, rng: np.random.Generator) -> Vector:
    """`spectral_factors` from accurate singular vectors, for entries of any size."""
    largest = float(A.max())
    if not largest:
        return np.zeros((sum(A.shape), rank))
    if not is_in_range(largest):
        return nndsvd(A / largest, rank, rng) * np.sqrt(largest)
    factors = spectral_factors(A, rank, rng, steps=_ACCURATE_STEPS)
    factors[factors < _NOISE * factors.max()] = 0
    return factors
