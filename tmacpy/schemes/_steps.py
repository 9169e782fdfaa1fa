"""Default steps, and the test of given ones."""

from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.linalg._spectrum import ritz_range
from tmacpy.operators import GroupL2, Penalty, Proximable, Smooth
from tmacpy.operators._expression.plan import partition


def default_step(f: Smooth, *proxes: Proximable | Smooth) -> float | Vector:
    """The longest safe steps that the proxes allow: by coordinate, by group, or one for all."""
    steps = _steps_by_parts(f, proxes)
    if f._needs_whole and np.ndim(steps):  # all coordinates move at once
        steps = steps / (max(np.abs(_scaled_range(f, steps))) or 1)
        return float(steps[0]) if np.ptp(steps) == 0 else steps
    return steps


def _steps_by_parts(f: Smooth, proxes: tuple[Proximable | Smooth, ...]) -> Any:
    coupled = [g for g in proxes if not isinstance(g, Penalty)]
    if not coupled:
        return f.coordinate_steps
    size, cells = f.size - f.intercept, coupled[0]
    has_cells = isinstance(cells, GroupL2) or getattr(cells, "_cell_key", None) is not None
    if len(coupled) == 1 and has_cells and cells.size in (None, size):
        # The trace of a group's Hessian bounds its largest eigenvalue.
        steps, (members, starts) = f.coordinate_steps, partition(cells, size)
        traces = np.add.reduceat(1 / steps[members], starts[:-1])
        steps[members] = np.repeat(1 / traces, np.diff(starts))
        return steps
    return inverse_curvature(f)


def require_pair(steps: object) -> None:
    if not isinstance(steps, tuple | list) or len(steps) != 2:
        raise TypeError("steps must be a pair: the primal step and the dual step")


def step_excess(f: Smooth, step: float | Vector) -> float:
    """About the largest eigenvalue of step · ∇²f. Up to 2, the forward step is nonexpansive."""
    if f.has_bounded_curvature is False:
        return np.inf
    return _scaled_range(f, step)[1]


def _scaled_range(f: Smooth, step: float | Vector) -> tuple[float, float]:
    roots = np.sqrt(step)
    return ritz_range(lambda x: roots * f._curve(roots * x), f.size)


def warn_of_long_step(f: Smooth, step: float | Vector) -> None:
    if (excess := step_excess(f, step)) > 2 * (1 + 1e-9):
        warn(
            f"the step rules are proved for a nonexpansive T, but the step of {f} is "
            f"{excess / 2:.3g} times too long for that; 1 / f.lipschitz is safe"
        )


def inverse_curvature(f: Smooth) -> float:
    """About 1 / L."""
    largest = max(np.abs(ritz_range(f._curve, f.size)))
    return 1 / largest if largest > 0 else 1.0
