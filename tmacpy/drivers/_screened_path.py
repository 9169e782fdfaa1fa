"""A path with an ℓ1 penalty, solved on the few columns that it needs.

A rough solve at the weakest penalty shows which columns come near their threshold, and the path
uses only those. Each solution is then checked on the whole matrix; columns that it would have
needed join in, and it is repeated. For least squares on tall data, the rows shrink too: the
Cholesky factor of the Gram matrix of [A b] gives the same objective.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy._native.machine import default_threads
from tmacpy._native.signals import stop_requested
from tmacpy._native.team import Team
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._result import Result
from tmacpy.linalg import Matrix
from tmacpy.linalg._cross import CrossProducts
from tmacpy.linalg._triangular_rows import triangular_rows
from tmacpy.operators import ElasticNet, Loss
from tmacpy.operators._smooth.row_sums import Rows, RowSums
from tmacpy.operators._whole import Term, WholePenalty, row_terms
from tmacpy.schemes._optimality.fenchel_gap import SummedGap

_ROUGH = 0.1  # the gap of the first solve
_NEAR = 0.75  # of its threshold, the gradient from which a column is chosen
_ATTEMPTS = 3
_LARGEST_GRAM = 3000
_BATCH = 25  # solutions that are checked in one matrix product


class ScreenedPath:
    """`solve(A, b, lam, **options)` is the problem; `ratio` is its l1_ratio."""

    def __init__(
        self, solve: Callable[..., Result], f: Loss, b: Any, ratio: float, options: dict[str, Any]
    ) -> None:
        self._solve, self._f, self._b, self._ratio, self._options = solve, f, b, ratio, options
        self._array, weights = f.matrix._array(), options.get("penalty_weight")
        self._weights = np.ones(f.matrix.shape[1]) if weights is None else np.array(weights, float)
        self._tol = options.get("tol", 1e-6)

    def walk(self, lams: Vector) -> Iterator[Result]:
        found: dict[float, tuple[Any, Result]] = {}
        last = self._whole(lams.min(), tol=max(self._tol, _ROUGH))
        with Team(self._options.get("threads") or default_threads()) as team:
            self._team, chosen = team, np.flatnonzero(last.x)
            slopes = self._slopes(self._array[:, chosen] @ last.x[chosen] + last.intercept)
            gradient = np.abs(self._f.matrix._multiply(slopes, team, transposed=True))
            near = gradient >= _NEAR * lams.min() * self._ratio * self._weights
            # Those that enter early go first, where the triangular factor's columns are short.
            chosen = np.flatnonzero(near | (last.x != 0))
            chosen = chosen[np.argsort(-np.abs(last.x[chosen]) * gradient[chosen], kind="stable")]
            for _ in range(_ATTEMPTS):
                left = sorted(set(lams) - set(found), reverse=True)
                if last.status != "converged" or stop_requested() or not (left and len(chosen)):
                    break
                if not len(missed := self._attempt(chosen, left, found)):
                    break
                chosen = np.append(chosen, missed)
        result = None
        for lam in lams:
            if lam in found:
                x, (chosen, result) = np.zeros(len(last.x)), found[lam]
                x[chosen] = result.x
                result = replace(result, x=x)
            else:
                result = self._whole(lam, x0=last if stop_requested() and not result else result)
            yield result
            if result.status == "interrupted":
                return

    def _whole(self, lam: float, **more: Any) -> Result:
        return _unless_interrupted(
            self._solve(self._f.matrix, self._b, lam, **self._options | more)
        )

    def _slopes(self, z: Vector) -> Vector:
        return row_terms(self._f, Term.SLOPE, np.ascontiguousarray(z))

    def _attempt(self, chosen: Any, lams: list[float], found: dict[float, Any]) -> Any:
        """Adds the results that hold on the whole matrix, and gives the missed columns."""
        part = Matrix(self._array[:, chosen])
        options = self._options | {"penalty_weight": self._weights[chosen]}
        factor = self._factor(part) if options["penalty_weight"].all() else None
        A, b = factor or (part, self._b)
        if factor:
            options |= {"intercept": False, "sample_weight": None, "tol": self._tol / 2}
        results = self._follow(A, b, lams, options)
        return self._verify(part, chosen, lams[: len(results)], results, bool(factor), found)

    def _follow(self, A: Matrix, b: Any, lams: list[float], options: Any) -> list[Result]:
        """The solutions, up to an interrupt. While no sign changes, x is about linear in lam."""
        results: list[Result] = []
        for k, lam in enumerate(lams):
            start = results[-1] if results else None
            if k > 1:
                before, now = results[-2].x, results[-1].x
                step = min((lam - lams[k - 1]) / (lams[k - 1] - lams[k - 2]), 2)
                ahead = now + step * (now - before)
                start = replace(results[-1], x=ahead * (ahead * now > 0))
            result = _unless_interrupted(self._solve(A, b, lam, x0=start, **options))
            if result.status == "interrupted":
                break
            results.append(result)
        return results

    def _verify(
        self,
        part: Matrix,
        chosen: Any,
        lams: list[float],
        results: list[Result],
        factored: bool,
        found: dict[float, Any],
    ) -> Any:
        """A column that was left out must have |a_jᵀ slopes| within its threshold."""
        # The margin covers the shrinking of slopes by which a certificate allows for an intercept.
        radii = 0.999 * self._ratio * self._weights
        radii[chosen] = np.inf
        missed: set[int] = set()
        for first in range(0, len(lams), _BATCH):
            batch = results[first : first + _BATCH]
            products = (part._array() @ np.transpose([result.x for result in batch])).T
            if factored and self._f.intercept:
                means = np.average(self._b - products, axis=1, weights=self._f._weights)
                batch = [replace(r, intercept=float(c)) for r, c in zip(batch, means, strict=True)]
            products = [z + r.intercept for z, r in zip(products, batch, strict=True)]
            slopes, at_risk = np.array([self._slopes(z) for z in products]), np.arange(len(radii))
            if sp.issparse(self._array):  # |a_j · slopes| <= ‖a_j‖₁ max |slopes| clears most
                most = np.max(np.abs(slopes).max(axis=1) / lams[first : first + _BATCH])
                at_risk = np.flatnonzero((self._lengths * most > radii) | (radii == np.inf))
                gradients = [self._f.matrix._multiply(s, self._team, at_risk, True) for s in slopes]
            else:
                gradients = slopes @ self._array
            own = np.searchsorted(at_risk, chosen)
            for lam, result, z, gradient in zip(
                lams[first:], batch, products, gradients, strict=False
            ):
                outside = at_risk[np.abs(gradient) / lam > radii[at_risk]]
                missed.update(outside)
                if factored:
                    result = self._certified(result, lam, z, gradient[own], self._weights[chosen])
                if result.gap <= self._tol and not len(outside):
                    found[lam] = chosen, result
        return np.array(sorted(missed), np.intp)

    @cached_property
    def _lengths(self) -> Vector:
        return self._f.matrix._sums(np.ones(self._array.shape[0]), transposed=True)[1]

    def _factor(self, part: Matrix) -> tuple[Matrix, Vector] | None:
        (n_rows, count), f = part.shape, self._f
        if not (f.quadratic and 3 * count < n_rows and count <= _LARGEST_GRAM):
            return None
        w = np.ones(n_rows) if f._weights is None else f._weights
        with single_threaded_blas():
            cross = CrossProducts(self._team).of(part, np.arange(count), np.sqrt(w))
        return triangular_rows(part, np.asarray(self._b, float), w, cross, f.intercept)

    def _certified(
        self, result: Result, lam: float, z: Vector, gradient: Vector, weights: Vector
    ) -> Result:
        """The objective and the gap on the true rows. The intercept is exact, so Σ slopes = 0."""
        g = ElasticNet(lam * self._ratio, lam * (1 - self._ratio) / 2, weights=weights)
        sums = RowSums(Rows(self._f), self._team)
        objective = sums.move_to(z) + WholePenalty(g, len(weights)).value(result.x)
        gap, _ = SummedGap(sums, g, len(weights), False).at(result.x, gradient)
        return replace(result, objective=objective, gap=abs(gap) / (objective or 1))


def _unless_interrupted(result: Result) -> Result:
    """A command, which defers signals, goes on to write what has been solved."""
    if result.status == "interrupted" and not stop_requested():
        raise KeyboardInterrupt
    return result
