"""The paper's Table 2 and Figure 3."""

from functools import partial

import tmacpy as tm
from benchmarks.experiments import report
from tmacpy.apps._generated import low_rank

RANKS = 10, 20, 100
PAPER = {
    "k = 10": {1: 1.0, 2: 1.97, 4: 3.75, 8: 7.12, 16: 13.38},
    "k = 20": {1: 1.0, 2: 1.98, 4: 3.75, 8: 7.33, 16: 14.51},
    "k = 100": {1: 1.0, 2: 1.98, 4: 3.76, 8: 7.35, 16: 14.43},
}


def run() -> report.Report:
    size = report.numbers("SIZE", "1000")[0]
    runs = report.by_threads(
        {f"k = {k}": partial(tm.problems.nmf, low_rank(size, 0, k), k) for k in RANKS}
    )
    figure, (left, right) = report.new_figure(2)
    for threads in report.thread_counts():
        history = runs["k = 20", threads][-1].history
        left.plot(history.seconds, history.objective, ".-", label=f"threads: {threads}")
    left.set(xlabel="seconds", ylabel="objective", yscale="log", title="NMF, k = 20")
    caption = (
        f"{report.EPOCHS} epochs on {size} x {size} matrices of rank k. The paper gives only "
        f"speed-ups, on {report.PAPER_MACHINE}."
    )
    rows = report.compare(runs, PAPER, right, in_seconds=False)
    return report.Report(caption, report.COMPARED, rows, figure)
