"""The talk's portfolio: full updates of the three-operator splitting against random coordinates."""

from functools import partial
from typing import Any

import numpy as np

import tmacpy as tm
from benchmarks.experiments import report
from tmacpy.apps._generated import portfolio
from tmacpy.operators import Identity, NonNegative, Quadratic, TwoHalfspaces
from tmacpy.schemes import FixedPoint


def run() -> report.Report:
    assets = report.numbers("ASSETS", "1000")[0]
    Q, returns = portfolio(assets, 0)
    best = tm.problems.portfolio(Q, returns, 1.0, tol=1e-13, progress=False).x
    f, P = Quadratic(Q), TwoHalfspaces(np.ones(assets), 1.0, -returns, -1.0).prox()

    def scheme(step: float) -> FixedPoint:
        I = Identity()  # noqa: E741
        return FixedPoint(I - P + NonNegative().prox() @ (f.forward(step) @ P + P - I), P)

    solve: Any = partial(
        tm.solve, threads=1, tol=0, max_epochs=report.EPOCHS, check_every=1, record="iterates"
    )
    results = {  # each has the step that its own Lipschitz constant allows
        "full": solve(scheme(1 / f.lipschitz), block_size=assets),
        "random coordinates": solve(scheme(f.coordinate_steps.min()), kernel="random"),
    }
    figure, axes = report.new_figure(1)
    rows = []
    for name, result in results.items():
        errors = np.linalg.norm(result.iterates - best, axis=1) / np.linalg.norm(best)
        axes.plot(result.history.epochs, errors, label=name)
        rows += [
            [name, int(epoch), float(error)]
            for epoch, error in zip(result.history.epochs, errors, strict=True)
            if epoch % 10 == 0
        ]
    axes.set(xlabel="epochs", ylabel="relative distance to the solution", yscale="log")
    axes.set_title(f"portfolio, {assets} assets")
    caption = "One thread. The talk shows its run only as a plot, so there are no numbers to match."
    return report.Report(caption, ["updates", "epochs", "distance"], rows, figure)
