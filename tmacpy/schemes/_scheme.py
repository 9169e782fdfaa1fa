"""What `solve` asks of a scheme."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes._needs import Kinds, Need
from tmacpy.schemes.interface import Certificate, Iteration

CHECKS_EACH_EPOCH = (
    "each epoch is a subproblem that begins with a check; plain sweeps, as in method='arock', can "
    "do with fewer"
)
# For a loss and a penalty, which are unbounded only in this way.
SEPARATED_CLASSES = {
    "unbounded": "there is no finite minimizer: unpenalized features separate the classes, wholly "
    "or in part, so their coefficients would grow for ever. x is where the descent ended; use a "
    "penalty above 0"
}


class Settings(NamedTuple):
    """The options of a solve that `Scheme.start` may need.

    Attributes
    ----------
    team : Team
        The native threads of the solve. `team.size` is their number.
    tol : float
        The tolerance at which the solve stops.
    block_size : int or None
        The number of coordinates in one update, if the caller chose it.
    mode : str
        How the threads cooperate, such as "async", "sync" or "locked".
    seed : int
        The seed of all random draws.
    """

    team: Team
    tol: float
    block_size: int | None
    mode: str
    seed: int


class Scheme(ABC):
    """The base class of the schemes, each of which describes a fixed-point iteration to `solve`.

    A scheme holds no state of a solve, so it can be solved many times, and by many threads. A
    subclass sets `size`, and defines `work` and `start`. An iteration that can be written in
    operators needs no subclass: pass it to `FixedPoint`.

    Attributes
    ----------
    size : int or None
        The length of the solution, without the intercept; None to take that of x0.
    intercept : bool
        Whether the solution has an intercept as an extra, last entry.
    accelerated : bool
        Whether screening and working sets are on by default.
    extrapolated : bool or None
        Whether extrapolation is on by default; None to turn it on once a solve has become long.
    max_epochs : int or None
        The default limit, for a scheme that is too noisy to reach a tolerance.
    endings : mapping of str to str
        The scheme's own message for a status.
    needs : tuple
        The traits that a built-in scheme needs of its functions, each with its reason.

    Examples
    --------
    This scheme projects a point onto the box [0, 1]ⁿ, with the iteration of another scheme.

    >>> class Projection(tm.schemes.Scheme):
    ...     def __init__(self, point):
    ...         self.size = len(point)
    ...         self.f = tm.operators.SquareLoss(np.eye(self.size), point)
    ...     def work(self, size):
    ...         return size * size
    ...     def start(self, x, settings):
    ...         scheme = tm.schemes.ForwardBackward(self.f, tm.operators.Box(0, 1))
    ...         return scheme.start(x, settings)
    >>> tm.solve(Projection([3.0, 0.5])).x.round(3).tolist()
    [1.0, 0.5]
    """

    size: int | None
    intercept: bool = False
    accelerated: bool = False
    extrapolated: bool | None = False
    max_epochs: int | None = None
    endings: Mapping[str, str] = {}
    needs: tuple[Need, ...] = ()
    _kinds = Kinds()
    _certificates: tuple[Certificate, ...] = ()  # which `solve` attaches after the scheme's own
    _patience = 400  # checks without progress, after which a solve with no epoch limit gives up
    _descends = False  # whether a safe step never raises the objective

    @property
    def _stored_name(self) -> str:
        """In checkpoints, whose state only the same scheme takes up. It outlives a rename."""
        return type(self).__name__

    @property
    def _intercepts(self) -> int:
        """How many entries at the end of the solution are intercepts."""
        return int(self.intercept)

    @abstractmethod
    def work(self, size: int) -> int:
        """Estimates the work of an epoch, from which `solve` picks the number of threads.

        Parameters
        ----------
        size : int
            The length of the variable.

        Returns
        -------
        int
            The multiply-adds that threads can share in one pass; 0 if threads do not help.
        """

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        """Makes the vector that the iteration starts from.

        Parameters
        ----------
        x0 : array_like or None
            The starting point, without the intercept; None for the default, which is zeros.
        seed : int
            The seed, for a scheme whose default start is random.

        Returns
        -------
        ndarray
            A new vector. It also holds whatever else the scheme iterates on, such as the
            intercept or a dual point.
        """
        if x0 is None and self.size is None:
            raise ValueError("no operator fixes the size of the variable, so x0 must be given")
        start = np.zeros(self.size or 0) if x0 is None else _checks.vector("x0", x0, self.size)
        return np.append(start, np.zeros(self._intercepts)) if self.intercept else start

    def gradient(self, x: Vector) -> Vector:
        """Computes the gradient of the smooth part `f`, for the record of a solve.

        Parameters
        ----------
        x : ndarray
            The point, with the intercept last if there is one.

        Returns
        -------
        ndarray
            ∇f(x).

        Raises
        ------
        ValueError
            If the scheme has no single smooth function.
        """
        f = getattr(self, "f", None)
        if not hasattr(f, "gradient"):
            raise ValueError(
                f"{type(self).__name__} has no one smooth function whose gradient to record"
            )
        return f.gradient(x)  # type: ignore[union-attr]

    def set_dual(self, variable: Vector, dual0: ArrayLike) -> None:
        """Writes a starting dual point into the variable.

        Parameters
        ----------
        variable : ndarray
            A vector from the method `variable`, which is changed in place.
        dual0 : array_like
            The dual point, as in the `dual` of a result.

        Raises
        ------
        ValueError
            If the scheme has no dual point.
        """
        raise ValueError("dual0 is only for schemes and problems whose result has a `dual`")

    def certified_by(self, certificate: Certificate) -> Self:
        """Makes a copy of the scheme that stops on your own optimality test.

        Parameters
        ----------
        certificate : Certificate
            The test. At each check it runs after the scheme's own, and overrules that.

        Returns
        -------
        Scheme
            The copy, to pass to `solve`, which attaches the certificate. If a scheme of your own
            calls another's `start`, certify yours.
        """
        if not isinstance(certificate, Certificate):
            raise TypeError(
                "certificate must be an instance of a subclass of tmacpy.schemes.Certificate that "
                f"defines check(self, point), not {certificate!r}"
            )
        twin = copy.copy(self)
        twin._certificates = (*self._certificates, certificate)
        # The scheme's own reason for that status need not be the certificate's.
        twin.endings = {name: text for name, text in self.endings.items() if name != "unbounded"}
        return twin

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        """For each option of `solve` that cannot act on this scheme, the reason.

        Only the kind of scheme decides, never the size of the data or the number of threads. An
        empty reason says that the option acts, whatever the others are. `kernel` is the name of
        the kernel, or None for a user's own. A key that is no option is a setting of the scheme.
        """
        return {}

    def _state_for_result(self, variable: Vector) -> tuple[str, Vector] | None:
        """The stored name and the variable, if a solve from that result is to take them up."""
        return None

    def _takes_whole(self, state: Vector) -> bool:
        """Whether a saved variable fits as it is, so that the saved solution is not needed."""
        return False

    def _cells_per_block(self, block_size: int | None) -> int:
        """Of the iteration's coordinates, for the option `block_size`; 0 leaves it open."""
        return block_size or 0

    def _planned(self, options: Mapping[str, Any]) -> Scheme:
        """The scheme to run under these checked options of `solve`."""
        return self

    def _nonexpansive(self) -> Self:
        """The scheme to run under a step rule for delays. It warns of given steps too long."""
        return self

    @abstractmethod
    def start(self, x: Vector, settings: Settings) -> Iteration:
        """Makes the native state of one solve.

        Parameters
        ----------
        x : ndarray
            A vector from the method `variable`, which the iteration updates in place.
        settings : Settings
            The threads and the options of the solve.

        Returns
        -------
        Iteration
            The state that `solve` runs, from `tmacpy.schemes.interface`.
        """


def inert_in_full_updates(reason: str) -> dict[str, str]:
    """The options that only agents use."""
    return dict.fromkeys(("mode", "kernel", "block_size", "sharing", "seed"), reason)


class LongStepScheme(Scheme):
    """One whose default steps, by coordinate, are too long for T to be nonexpansive."""

    _under_rule = False  # whether `start` is to shorten them

    def _nonexpansive(self) -> Self:
        twin = copy.copy(self)
        twin._under_rule = True
        return twin
