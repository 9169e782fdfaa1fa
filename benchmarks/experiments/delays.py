"""A simulation of ARock with up to 64 agents. No threads run, and no time is measured.

An agent reads x, takes an exponentially distributed time, and commits one random coordinate. T is
the forward-backward operator of a lasso on correlated columns, and the step rules are tmacpy's own.
"""

import functools
import math
from typing import Any

import numpy as np

import tmacpy as tm
from benchmarks.experiments import report
from datasets.generate import correlated
from tmacpy.kernels import MaxDelay, StochasticDelay, UnboundedDelay

FEATURES, MOST_EPOCHS, ACCURACY = 100, 1500, 1e-6
RULES = "none", "max-delay", "stochastic-delay", "unbounded-delay"


@functools.cache
def lasso() -> tuple[Any, Any, float, Any]:
    """T x = shrink(M x + c, threshold), and the fixed point."""
    A, b = correlated(10 * FEATURES, FEATURES, 0.03)
    lam, step = 0.02 * np.abs(A.T @ b).max(), 1.9 / np.linalg.norm(A, 2) ** 2
    best = tm.problems.lasso(A, b, lam, tol=1e-14, progress=False).x
    return np.eye(FEATURES) - step * A.T @ A, step * A.T @ b, step * lam, best


def simulate(agents: int, rule_name: str, seed: int) -> float:
    """Epochs until x is within ACCURACY of the solution; infinity if it never is."""
    (M, c, threshold, best), rng = lasso(), np.random.default_rng(seed)
    # Exponential times have no memory, so any agent is the next to finish with equal chance.
    tail = (1 - 1 / agents) ** np.arange(1, 60 * agents)
    rules = None, MaxDelay(), StochasticDelay(tail), UnboundedDelay()
    rule: Any = dict(zip(RULES, rules, strict=True))[rule_name]
    relaxation = functools.cache(lambda delay: rule._step(delay, agents, FEATURES) if rule else 1)
    x, clock = np.zeros(FEATURES), 0

    def read(j: int) -> tuple[int, int, float]:
        v = M[j] @ x + c[j]
        return clock, j, x[j] - math.copysign(max(abs(v) - threshold, 0), v)

    held = [read(j) for j in rng.integers(FEATURES, size=agents)]
    for epoch in range(1, MOST_EPOCHS + 1):
        for agent, following in rng.integers([agents, FEATURES], size=(FEATURES, 2)).tolist():
            since, j, residual = held[agent]
            x[j] -= relaxation(clock - since) * residual
            clock += 1
            held[agent] = read(following)
        error = np.linalg.norm(x - best) / np.linalg.norm(best)
        if not ACCURACY < error < 1e9:
            return epoch if error <= ACCURACY else math.inf
    return math.inf


def run() -> report.Report:
    counts, seeds = report.numbers("AGENTS", "1 2 4 8 16 32 64"), report.numbers("REPEATS", "3")[0]
    epochs = [
        [float(np.median([simulate(p, rule, seed) for seed in range(seeds)])) for rule in RULES]
        for p in counts
    ]
    figure, axes = report.new_figure(1)
    for rule, column in zip(RULES, np.transpose(epochs), strict=True):
        axes.plot(counts, column, "o-", label="η = 1, no guarantee" if rule == "none" else rule)
    axes.set(xlabel="simulated agents", ylabel=f"epochs to {ACCURACY:g}", xscale="log")
    axes.set(yscale="log", title=f"Simulation: a lasso with {FEATURES} coordinates")
    axes.set_xticks(counts, counts)
    axes.set_xticks([], minor=True)
    caption = (
        f"A simulation: epochs until x is within {ACCURACY:g} of the solution, the median of "
        f"{seeds} seeds. inf means divergence, or more than {MOST_EPOCHS}."
    )
    rows = [[count, *row] for count, row in zip(counts, epochs, strict=True)]
    return report.Report(caption, ["simulated agents", *RULES], rows, figure)
