"""Sequences of QPs that share their matrices: control loops and efficient frontiers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm, solve_discrete_are

from benchmarks.programs.sets import Model

Change = dict[str, Any]


class Sequence(NamedTuple):
    model: Model
    length: int
    change: Callable[[int, Any], Change]
    """The new vectors of step k, from the solution before it, which is None at first."""


def control(masses: int, horizon: int, noise: float, seed: int = 0, steps: int = 200) -> Sequence:
    """Masses on springs, with a bounded force between each pair. Noise shakes their speeds.

    The variables are the states after each step of the horizon, and then the forces.
    """
    rng = np.random.default_rng(seed)
    states, inputs = 2 * masses, masses - 1
    springs = np.eye(masses, k=1) + np.eye(masses, k=-1) - 2 * np.eye(masses)
    flow = np.zeros((states + inputs, states + inputs))
    flow[:masses, masses:states], flow[masses:states, :masses] = np.eye(masses), springs
    flow[masses:states, states:] = np.eye(masses, inputs) - np.eye(masses, inputs, k=-1)
    step = expm(0.5 * flow)[:states]
    step[np.abs(step) < 1e-9] = 0
    F, B = step[:, :states], step[:, states:]
    last = solve_discrete_are(F * 0.999, B, np.eye(states), np.eye(inputs))
    costs = [sp.eye_array(states * (horizon - 1)), (last + last.T) / 2]
    Q = sp.block_diag([*costs, sp.eye_array(inputs * horizon)], "csc")
    of_states = sp.eye_array(states * horizon) - sp.kron(sp.eye_array(horizon, k=-1), F)
    A = sp.hstack([of_states, -sp.kron(sp.eye_array(horizon), B)], "csc")
    A.eliminate_zeros()
    ub = np.append(np.full(states * horizon, 4.0), np.full(inputs * horizon, 0.5))
    shakes = noise * rng.uniform(-1, 1, (steps, states))
    shakes[:, :masses] = 0
    shakes[:, masses:] -= shakes[:, masses:].mean(axis=1, keepdims=True)
    start = rng.uniform(-1.5, 1.5, states)

    def change(k: int, x: Any) -> Change:
        right = np.zeros(states * horizon)
        right[:states] = F @ (start if x is None else x[:states] + shakes[k])
        return {"lower": right, "upper": right}

    model = {"Q": Q, "c": np.zeros(len(ub)), "A": A, "bounds": (-ub, ub)}
    return Sequence(model | change(0, None), steps, change)


def frontier(assets: int, factors: int, seed: int = 0, steps: int = 50) -> Sequence:
    """Long-only portfolios for rising weights of the return. With no factors, risk is dense."""
    rng = np.random.default_rng(seed)
    returns, own = rng.normal(size=assets), rng.uniform(0.1, 1, assets) * np.sqrt(factors or 20)
    loads = rng.normal(size=(assets, factors or 20)) * (rng.random((assets, factors or 20)) < 0.5)
    if factors:  # the exposures are variables too
        Q = sp.diags_array(np.append(own, np.ones(factors)), format="csc")
        A = sp.block_array(
            [[np.ones((1, assets)), None], [loads.T, -sp.eye_array(factors)]]
        ).tocsc()
    else:
        Q, A = sp.csc_array(loads @ loads.T + np.diag(own)), sp.csc_array(np.ones((1, assets)))
    right, weights = np.append(1.0, np.zeros(factors)), np.geomspace(1e-2, 1e2, steps)
    lb = np.append(np.zeros(assets), np.full(factors, -np.inf))
    c = np.append(-returns, np.zeros(factors))

    def change(k: int, x: Any) -> Change:
        return {"c": weights[k] * c}

    bounds = lb, np.full(len(lb), np.inf)
    model = {"Q": Q, "A": A, "lower": right, "upper": right, "bounds": bounds}
    return Sequence(model | change(0, None), steps, change)


SEQUENCES: dict[str, Callable[[], Sequence]] = {
    "control, 3 masses, 10 steps ahead": lambda: control(3, 10, 0.5),
    "control, 6 masses, 30 steps ahead": lambda: control(6, 30, 0.5),
    "the same, with little noise": lambda: control(6, 30, 0.02),
    "control, 20 masses, 30 steps ahead": lambda: control(20, 30, 0.5, steps=50),
    "frontier, 100 assets, 10 factors": lambda: frontier(100, 10),
    "frontier, 3,000 assets, 50 factors": lambda: frontier(3000, 50),
    "frontier, 500 assets, dense risk": lambda: frontier(500, 0),
}
