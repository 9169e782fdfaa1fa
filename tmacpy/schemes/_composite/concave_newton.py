"""Proximal Newton for MCP and SCAD. The algorithm is in `concave_iteration.pyx`."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from tmacpy._checks import Vector
from tmacpy.operators import Loss
from tmacpy.operators._proximable.bounded_net import BoundedNet
from tmacpy.operators._proximable.group_net import GroupNet
from tmacpy.schemes._composite.concave_iteration import ConcaveIteration
from tmacpy.schemes._composite.group_newton_iteration import GroupNewtonIteration
from tmacpy.schemes._composite.prox_newton import ProxNewton
from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._optimality.concave_penalty import ConcavePenalty, copy_of
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration


class Bends(NamedTuple):
    """The slope of an ℓ1 term t u starts to fall at u = delay · span · t, by 1 / span."""

    entry_spans: Vector
    group_spans: Vector | None
    delay: float


class ConcaveNewton(ProxNewton):
    """Finds a stationary point of f plus g with its ℓ1 terms bent flat."""

    g: BoundedNet | GroupNet
    _patience = 100
    _continues = True  # whether lam falls from the value at which the zeros of the start rest
    endings = {  # noqa: RUF012
        "unbounded": "there is no finite minimizer: features on which the penalty is flat separate "
        "the classes or the zero counts, wholly or in part, so their coefficients would grow for "
        "ever. x is where the descent ended; use a larger lam or concavity, or an l1_ratio below 1"
    }

    def __init__(self, f: Loss, g: BoundedNet | GroupNet, bends: Bends) -> None:
        if f._needs_whole:
            raise ValueError("MCP and SCAD need the entries of A; store the operator as a matrix")
        super().__init__(f, g)
        self.bends = bends

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        reason = "no bound shows that a zero of a nonconvex penalty stays zero"
        return super()._inert_options(kernel) | {"screening": reason}

    def _planned(self, options: Mapping[str, Any]) -> Self:
        """An earlier result is a point of the path. An array is the user's own choice of basin."""
        start, twin = options["x0"], copy.copy(self)
        twin._continues = start is None or hasattr(start, "intercept")
        return twin

    def start(self, x: Vector, settings: Settings) -> Iteration:
        g, net = copy_of(self.g)
        kind = GroupNewtonIteration if isinstance(g, GroupNet) else NewtonIteration
        rounds = kind(self.f, g, x, settings)
        rounds.nonexpansive = self._under_rule
        penalty = ConcavePenalty(rounds.objective, net, *self.bends)
        return ConcaveIteration(rounds, penalty, settings.tol, self._continues)
