"""The paper's Table 1."""

from functools import partial

import tmacpy as tm
from benchmarks.experiments import report
from tmacpy.apps._generated import portfolio

PAPER = {
    "async, 5000 assets": {1: 13.95, 4: 3.53, 16: 0.99},
    "sync, 5000 assets": {1: 13.98, 4: 3.54, 16: 0.92},
    "async, 30000 assets": {1: 483.2, 4: 124.94, 16: 31.96},
    "sync, 30000 assets": {1: 479.22, 4: 123.74, 16: 33.11},
}


def run() -> report.Report:
    runs: report.Runs = {}
    for assets in report.numbers("ASSETS", "5000"):
        Q, returns = portfolio(assets, 0)
        problem = partial(tm.problems.portfolio, Q, returns, 1.0)
        runs |= report.by_threads(
            {f"{mode}, {assets} assets": partial(problem, mode=mode) for mode in ("async", "sync")}
        )
    figure, axes = report.new_figure(1)
    axes.set_title("portfolio")
    caption = f"{report.EPOCHS} epochs. The paper ran on {report.PAPER_MACHINE}."
    return report.Report(caption, report.COMPARED, report.compare(runs, PAPER, axes), figure)
