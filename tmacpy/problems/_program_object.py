"""A program that is set up once, and solved for one set of vectors after another."""

from __future__ import annotations

import os
import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._warnings import warn
from tmacpy.drivers import Progress, Result, Status
from tmacpy.drivers._options import OPTIONS, SolveOptions, checked
from tmacpy.linalg import Matrix
from tmacpy.problems._program_follower import Follower
from tmacpy.problems._program_methods import Method, _joined
from tmacpy.problems._threads import at_most_threads
from tmacpy.schemes._conic.conic_data import ConicData

Limit = ArrayLike | None
Cones = Sequence[tuple[Any, ArrayLike] | tuple[Any, ArrayLike, Any]]
_Point = TypeVar("_Point", bound=Progress)
_KEYWORDS = {*OPTIONS, "c", "lower", "upper", "bounds", "h", "constant"}
_FIXED = "Q", "A", "cones", "maximize", "method", "factorize"
_OVERFLOW = "the objective overflows double precision; rescale the data"
_FLAT = (
    "the objective falls along a direction in which Q is flat but for its rounding, so the "
    "optimum is unknown; it may be unbounded"
)


class Program:
    """A linear, quadratic or cone program that is solved again and again, for new vectors.

    It minimizes ½ xᵀQx + cᵀx + constant over lower <= A x <= upper, the bounds on x and the cones,
    as `qp` does. The matrices are copied, checked, scaled and ordered only once.

    Parameters
    ----------
    Q : array_like, sparse matrix or None, shape (n, n)
        A positive semidefinite matrix: the whole of it, and not one triangle.
    c : array_like, shape (n,)
        The linear term of the objective.
    A : array_like or sparse matrix, shape (m, n), optional
        The matrix of the linear constraints.
    lower, upper : float or array_like of shape (m,), optional
        The limits on A x, which are equal for an equation. None or an infinite entry sets no limit.
    bounds : tuple, default (None, None)
        The lower and the upper limit on x, each None, a number or a vector.
    cones : sequence of tuples, default ()
        Pairs (G, h) for second-order cones, or triples (G, h, K) for any kind. See `socp`.
    constant : float, default 0.0
        A number that is added to the objective.
    maximize : bool, default False
        Whether to maximize instead. Q must then be negative semidefinite.
    method : {"auto", "arock"}, default "auto"
        As in `qp`.
    factorize : bool, optional
        As in `qp`.

    Notes
    -----
    An LP or QP goes on from its last solution by Newton steps on the active constraints, and keeps
    their factorization for as long as the same ones are active. If those steps fail, it is solved
    as by `qp`. Every answer passes the same test.

    Examples
    --------
    These are the points nearest to 0 with x_0 + x_1 >= 2, and then >= 6.

    >>> program = tm.problems.Program(np.eye(2), [0, 0], [[1, 1]], lower=2)
    >>> program.solve().x.round(3).tolist(), program.solve(lower=6).x.round(3).tolist()
    ([1.0, 1.0], [3.0, 3.0])
    """

    def __init__(
        self,
        Q: Any,
        c: ArrayLike,
        A: Any = None,
        lower: Limit = None,
        upper: Limit = None,
        *,
        bounds: tuple[Limit, Limit] = (None, None),
        cones: Cones = (),
        constant: float = 0.0,
        maximize: bool = False,
        method: str = "auto",
        factorize: bool | None = None,
    ) -> None:
        self._sign = -1 if _checks.flag("maximize", maximize) else 1
        self._constant = self._sign * _checks.real("constant", constant)
        if maximize:
            Q, c = None if Q is None else -Matrix(Q, "Q")._array(), -_checks.vector("c", c)
        self._choice, self._method = (method, factorize), Method(method, factorize)
        self._data = ConicData(Q, c, A, (lower, upper), bounds, cones)
        self._forget()

    def _forget(self) -> None:
        self._follower, self._is_solving = Follower(), False
        self._lock, self._process = threading.RLock(), os.getpid()

    def __repr__(self) -> str:
        data = self._data
        rows, cones = data.duals - data.cones.size, len(data.cones.sizes)
        return f"<Program: variables={data.size:,}, rows={rows:,}, cones={cones:,}>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_follower": None, "_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def solve(
        self,
        c: ArrayLike | None = None,
        lower: Limit = None,
        upper: Limit = None,
        *,
        bounds: tuple[Limit, Limit] | None = None,
        h: ArrayLike | None = None,
        constant: float | None = None,
        **options: Unpack[SolveOptions],
    ) -> Result:
        """Replaces the given vectors, for this solve and the later ones, and solves the program.

        Parameters
        ----------
        c : array_like of shape (n,), optional
            The linear term of the objective.
        lower, upper : float or array_like of shape (m,), optional
            The limits on A x. None keeps them, and an infinite entry removes one.
        bounds : tuple, optional
            The lower and the upper limit on x. Within the pair, None sets no limit.
        h : array_like, optional
            The h of all `cones`, one after another.
        constant : float, optional
            The number that is added to the objective.
        **options
            Those of `qp`, for this solve alone. The Newton steps obey `tol`, `max_epochs` and
            `time_limit`. With any other but `threads` and `progress`, it is solved as by `qp`.

        Returns
        -------
        Result
            As from `qp`. Each Newton step is an epoch, and `counts` has the factorizations.

        Examples
        --------
        >>> program = tm.problems.Program(np.eye(2), [0, 0], bounds=(0, 1))
        >>> [program.solve(c=[-t, 1]).x.round(3).tolist() for t in (0.25, 0.5, 2)]
        [[0.25, 0.0], [0.5, 0.0], [1.0, 0.0]]
        """
        method = Method(*self._choice)
        if options:
            _check_options(options)
        if c is not None and self._sign < 0:
            c = -_checks.vector("c", c)
        if constant is not None:
            constant = self._sign * _checks.real("constant", constant)
        if self._process != os.getpid():  # a thread of the parent may have been solving
            self._forget()
        with self._lock:
            if self._is_solving:
                raise RuntimeError("a callback cannot solve the Program that calls it")
            self._data = self._data.with_vectors(c, lower, upper, bounds, h)
            self._constant = self._constant if constant is None else constant
            try:
                self._is_solving = True
                result = self._follower.follow(self._data, self._constant, options)
                if result is None or result.stalled:
                    with at_most_threads(options.get("threads")):
                        result = self._go_on(method, result, options)
            finally:
                self._is_solving = False
            return self._reported(result)

    def _solve_first(self, options: SolveOptions) -> Result:
        """With the set-up as a part of its time."""
        return self._reported(self._go_on(self._method, None, options))

    def _go_on(self, method: Method, tried: Result | None, options: SolveOptions) -> Result:
        if tried is None:
            result = self._solve_in_stages(method, self._follower.with_start(options))
        else:
            if (most := options.get("max_epochs")) is not None:
                options = options | {"max_epochs": most - tried.epochs}
            result = _joined(tried, self._solve_in_stages(method, options))
        self._follower.note(self._data, self._constant, result)
        return result

    def _solve_in_stages(self, method: Method, options: SolveOptions) -> Result:
        data, constant, signed = self._data, self._constant, self._signed
        if callable(callback := options.get("callback")):
            options = options | {"callback": lambda progress: callback(signed(progress))}

        def again(earlier: Result, data: ConicData, constant: float) -> Result:
            rest = options | {"x0": None, "dual0": None, "callback": None, "checkpoint": None}
            later = method.solve(data, constant, rest)
            return replace(later, seconds=earlier.seconds + later.seconds)

        result = method.solve(data, constant, options)
        # Equilibration enlarges a row of noise to the size of the others.
        is_refuted = result.status == Status.INFEASIBLE and result.certificate is not None
        if is_refuted and (cleaned := data.without_residues()) is not None:
            warn("A has entries that are zero but for cancellation; they are taken as 0")
            data, result = cleaned, again(result, cleaned, constant)
        if result.status == Status.UNBOUNDED:  # a ray proves that only of a problem with a point
            start = again(result, data.without_objective(), 0.0)
            result = replace(result, x=start.x, objective=-np.inf, seconds=start.seconds)
            if start.status != Status.CONVERGED:
                result = replace(start, objective=np.nan)
        return result

    def _reported(self, result: Result) -> Result:
        if result.status == Status.CONVERGED and self._data.rests_on_shift(result.x):
            result = replace(result, status=Status.MAX_EPOCHS, stalled=True, message=_FLAT)
        elif result.stalled and np.isinf(result.objective):
            result = replace(result, message=_OVERFLOW)
        if self._sign < 0:
            result.history.objective *= -1
        return self._signed(result)

    def _signed(self, point: _Point) -> _Point:
        return point if self._sign > 0 else replace(point, objective=-point.objective)


def _check_options(options: SolveOptions) -> None:
    for name in _FIXED:
        if name in options:
            raise TypeError(f"{name} is fixed at the set-up; another needs a new Program")
    _checks.keywords("Program.solve", options, _KEYWORDS)
    checked(options)
