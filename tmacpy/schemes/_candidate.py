"""What a certificate that is written in Python reads and writes."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector


@dataclass(slots=True)
class Candidate:
    """A point of a solve, which `Certificate.check` judges by setting these attributes.

    Each attribute begins as the scheme's own test found it, and ends in the result. A solve stops
    when the gap is at most `tol`. The residual takes its place where there is no gap, and where
    `check` sets only the residual. Where you have no bound yet, set the gap to infinity: if `check`
    sets neither, the scheme's own test decides. A NaN in x, or in the one that decides, ends the
    solve as "diverged".

    Attributes
    ----------
    x : ndarray
        A read-only copy of the solution so far, with the intercept last if there is one. It may be
        replaced by a point nearby, such as its projection on the constraints. The result then holds
        that point, and the iteration goes on from its own. Set the gap or the residual of the new
        point too, and its objective, which is otherwise NaN.
    dual : ndarray or None
        The dual point, if the scheme has one.
    objective : float
        The objective at x, or NaN where it is unknown.
    gap : float or None
        A bound on the objective's distance from its optimum. The built-in ones are relative to the
        objective. Its sign is dropped.
    residual : float
        Another measure of the error, which is 0 at a solution.
    infeasible, unbounded : bool
        Whether the problem is proved to be so, which ends the solve with that status.
    ray : ndarray or None
        The proof of that, which becomes the result's `certificate`.

    Examples
    --------
    The proximal point method for ½ ‖x − 3‖² halves its error in each epoch. Here it stops on that.

    >>> class Distance(tm.schemes.Certificate):
    ...     def check(self, point):
    ...         point.residual = abs(point.x[0] - 3)
    >>> scheme = tm.schemes.ProximalPoint(tm.operators.SquaredDistance([3.0]), step=1.0)
    >>> result = tm.solve(scheme.certified_by(Distance()), tol=0.5, check_every=1)
    >>> print(result.epochs, result.residual)
    3 0.375
    """

    x: Vector
    dual: Vector | None
    objective: float
    gap: float | None
    residual: float
    infeasible: bool
    unbounded: bool
    ray: Vector | None
    _assigned: set[str] = field(default_factory=set, init=False, repr=False)

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "_assigned"):  # which the constructor sets last
            self._check(name, value)
            self._assigned.add(name)
        object.__setattr__(self, name, value)

    def _check(self, name: str, value: Any) -> None:
        if name == "x" and np.shape(value) != self.x.shape:
            raise ValueError(f"point.x must have the shape {self.x.shape}, not {np.shape(value)}")
        if name in ("infeasible", "unbounded"):
            _checks.flag(f"point.{name}", value)
        is_number = name in ("objective", "residual") or (name == "gap" and value is not None)
        if is_number and (np.ndim(value) or np.asarray(value).dtype.kind not in "iuf"):
            raise TypeError(f"point.{name} must be a number, not {value!r}")
