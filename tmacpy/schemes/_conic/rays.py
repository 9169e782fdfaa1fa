"""Rays that prove a program infeasible or unbounded.

Where there is no solution the iterates run off along such a ray. One that nearly meets its
equations is first projected on them, since the iterates themselves get there slowly.
"""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy.schemes._conic.least_norm import least_norm
from tmacpy.schemes._conic.optimality import Optimality

# A proof must hold out to this many times the typical size; a promising ray, to the second.
_PROOF, _PROMISE = 1e7, 30
# A proof is also exact for data that differs by this part, entry by entry.
_BACKWARD_ERROR = 1e-9
_ROUNDING = 1e-15  # of the largest term
_REFLECTIONS = 8
# What is taken for noise, in turn: an entry under the first part of the largest, and the slack of
# an inequality under the second part of its terms.
_NOISES = (1e-8, 1e-3), (1e-12, 1e-7), (1e-4, 1e-3)

Equations = Callable[[float], Any]  # their matrix, for a slack that is noise


class Rays:
    """A ray must outweigh the rounding of the data, and what the tolerance would let pass."""

    def __init__(self, optimality: Optimality, tol: float) -> None:
        self._optimality, self._data = optimality, optimality.data
        self._least_margin = max(_BACKWARD_ERROR, min(tol, 1e-6) / 10)

    def of_infeasibility(self, y: Vector, x: Vector, refine: bool) -> Vector | None:
        """Farkas: yᵀA x is at most one number by the rows, and above it by the bounds on x."""
        data, length = self._data, self._optimality.length
        y = self._optimality.clean(_pruned(y, 1e-12))
        At_y, sizes = data.A._sums(y, transposed=True)
        corner, rows = np.where(At_y > 0, data.lb, data.ub), y[: data.rows]
        missed = np.isinf(corner)
        limits = np.where(rows > 0, data.upper, np.where(rows < 0, data.lower, 0))
        ends = np.concatenate([limits, data.apex, np.where(missed, 0, corner)])
        terms = np.append(y, -At_y) * ends
        noise = max(data.limit_noise.beside(2 * np.abs(x).max()), _ROUNDING * np.abs(x).max())
        margin = -terms.sum() - self._least_margin * np.abs(terms).sum()
        margin -= noise * (np.abs(y).sum() + np.abs(At_y).sum())
        error = np.abs(At_y[missed]).sum()
        exact = np.all(np.abs(At_y[missed]) <= _BACKWARD_ERROR * sizes[missed])
        if exact and margin > 0 and y[data.rows :].any():
            miss = (np.abs(At_y) / np.where(sizes > 0, sizes, 1))[missed].max(initial=0)
            largest = np.abs(ends[np.abs(terms) >= 1e-3 * np.abs(terms).max()]).max()
            exact &= _outweighs(margin / (largest * np.abs(y).max()), miss)
        if exact and margin > error * max(_PROOF * length, 1e3 * np.abs(x).max()):
            return y
        if not (refine and margin > error * max(_PROMISE * length, 3 * np.abs(x).max())):
            return None
        open_ended = np.isinf(data.lb) | np.isinf(data.ub)

        def system(slack: float) -> Any:
            return data.A._array()[:, missed | (open_ended & (np.abs(At_y) < slack * sizes))].T

        found = (
            self.of_infeasibility(v, x, False) for v in self._refined(system, y, self._polar_cuts)
        )
        return next((ray for ray in found if ray is not None), None)

    def of_unboundedness(self, ray: Vector, y: Vector, refine: bool) -> Vector | None:
        """Along the ray the objective falls for ever, and no constraint gets closer."""
        data, dual_scale = self._data, self._optimality.dual_scale
        ray = np.where(np.isfinite(np.where(ray > 0, data.ub, data.lb)), 0, _pruned(ray, 1e-12))
        noise = max(data.cost_noise, _ROUNDING * np.abs(data.c).max())
        margin = -data.c @ ray - (self._least_margin * np.abs(data.c) + noise) @ np.abs(ray)
        if not margin > 0:
            return None
        image, sizes = data.A._sums(ray)
        rows, inside = image[: data.rows], image[data.rows :]
        missed = np.isfinite(np.where(rows > 0, data.upper, data.lower))
        error = np.abs(rows[missed]).sum()
        exact = np.all(np.abs(rows[missed]) <= _BACKWARD_ERROR * sizes[: data.rows][missed])
        if data.cones:
            outside, stays = self._leaving(ray, margin, inside, sizes[data.rows :])
            error, exact = error + outside, exact & stays
        if not margin > error * max(_PROMISE * dual_scale, 3 * np.abs(y).max()):
            return None
        largest = data.Q._sums(np.full(len(ray), np.abs(ray).max()))[1]
        curvature = (np.abs(data.Q._sums(ray)[0]) / np.where(largest > 0, largest, 1)).max()
        is_proof = exact and margin > error * max(_PROOF * dual_scale, 1e3 * np.abs(y).max())
        if is_proof and curvature <= 1e-11:
            return ray
        if not (refine and curvature < 1e-2):
            return None
        limited = np.isfinite(data.lower) | np.isfinite(data.upper)
        curved = sp.csr_array(data.Q._array()) / np.where(largest > 0, largest, 1)[:, None]

        def system(slack: float) -> Any:
            is_tight = missed | (limited & (np.abs(rows) < slack * sizes[: data.rows]))
            return sp.vstack([data.A._array()[is_tight.nonzero()[0]], curved * np.abs(ray).max()])

        near = chain(self._refined(system, ray, self._cuts), self._on_faces(system, ray))
        found = (self.of_unboundedness(v, y, False) for v in near)
        return next((ray for ray in found if ray is not None), None)

    def _leaving(
        self, ray: Vector, margin: float, inside: Vector, sizes: Vector
    ) -> tuple[float, bool]:
        """How far the ray's image is from the cones, and whether that is as good as 0.

        A row that does not move may not miss at all.
        """
        data = self._data
        inside = np.where(np.abs(inside) > _BACKWARD_ERROR * sizes, inside, 0)
        outside, moves = np.abs(inside - data.cones.project(inside)), sizes > 0
        of_cones = data.by_cones(np.append(np.zeros(data.rows), sizes))[data.rows :]
        miss = (outside[moves] / of_cones[moves]).max(initial=0)
        gain = margin / (np.abs(data.c[ray != 0]).max() * np.abs(ray).max())
        stays = not moves.any() or (_outweighs(gain, miss) and not outside[~moves].any())
        return outside.sum(), bool(stays)

    def _refined(
        self, system: Equations, v: Vector, cuts: Callable[[Vector], Any]
    ) -> Iterator[Vector]:
        """Near vectors in the null space, with more or fewer of the small entries taken for noise.

        One that has left a cone is then reflected in the cone's tangent plane, within that space.
        """
        for part, slack in _NOISES:
            matrix, near, least = system(slack), _pruned(v, part), min(part / 10, 1e-9)
            near = _pruned(_corrected(matrix, near, matrix @ near), least)
            yield near
            planes, before = None, np.inf
            for _ in range(_REFLECTIONS if self._data.cones else 0):
                new = cuts(near)
                excess = new @ near
                if not 0 < excess.sum() < before:
                    break
                before = excess.sum()
                # A cone that is met by now keeps its plane, and its distance from it.
                planes = new if planes is None else new + planes.multiply((excess == 0)[:, None])
                errors = np.append(matrix @ near, 2 * excess)
                near = _pruned(_corrected(sp.vstack([matrix, planes]), near, errors), least)
                yield near

    def _on_faces(self, system: Equations, ray: Vector) -> Iterator[Vector]:
        """Where a cone misses in a row that cannot move, the rows it would shrink must rest."""
        data = self._data
        if not data.cones:
            return
        image, sizes = data.A._sums(ray)
        outside = np.zeros(len(image))
        outside[data.rows :] = image[data.rows :] - data.cones.project(image[data.rows :])
        is_stuck = data.by_cones(np.abs(outside) * (sizes == 0)) > 0
        shrinks = is_stuck & (outside * image > 0)
        if not shrinks.any():  # by less than their rounding; then they are likely the small ones
            shrinks = is_stuck & (np.abs(image) < data.by_cones(np.abs(image)) / 2)
        if (resting := np.flatnonzero(shrinks)).size:
            rows = data.A._array()[resting]
            yield from self._refined(
                lambda slack: sp.vstack([system(slack), rows]), ray, self._cuts
            )

    def _cuts(self, ray: Vector) -> Any:
        """For each cone that the ray leaves, a row a with aᵀray > 0 >= aᵀx for all x that stay."""
        data = self._data
        inside = data.A._sums(ray)[0][data.rows :]
        normals = data.cones.normals(inside - data.cones.project(inside))
        return normals @ data.A._array()[data.rows :]

    def _polar_cuts(self, y: Vector) -> Any:
        """The same for multipliers, which must lie in the polar cones."""
        data = self._data
        normals = data.cones.normals(data.cones.project(y[data.rows :]))
        return sp.hstack([sp.csr_array((normals.shape[0], data.rows)), normals])


def _outweighs(gain: float, miss: float) -> bool:
    """Whether a ray in curved cones is a proof, given its relative margin and error.

    Along z >= t², the direction (t, z) = (δ, 1) gains δ and misses the cone by only δ².
    """
    return miss + _ROUNDING <= min(_BACKWARD_ERROR, gain**2 / 100)


def _pruned(v: Vector, part: float) -> Vector:
    return np.where(np.abs(v) > part * np.abs(v).max(), v, 0)


def _corrected(matrix: Any, v: Vector, errors: Vector) -> Vector:
    """Takes the errors from matrix · v. Entries move by their size, so zeros stay."""
    sizes = np.sqrt(np.abs(v) / np.abs(v).max())
    return v - sizes * least_norm(matrix, sizes, errors)
