"""ℓ1 logistic regression: the paper's Figures 1 and 2, and the times of its first example."""

import os
from functools import partial
from pathlib import Path

import tmacpy as tm
from benchmarks.experiments import report
from datasets import download, imdb_bigram

PAPER = {"async, news20, lam 1": {1: 29.53, 4: 11.01, 16: 3.87}}


def run() -> report.Report:
    data, lam = os.environ.get("DATA"), float(os.environ.get("LAM") or 0.001)
    path = data or imdb_bigram.prepare()
    if data in download.SETS and not os.path.exists(str(data)):
        path = download.fetch(data)
    A, b = tm.io.read_matrix(path)
    problem = partial(tm.problems.l1_logistic, tm.linalg.Matrix(A), b, lam, check_every=10)
    runs = report.by_threads({mode: partial(problem, mode=mode) for mode in ("async", "sync")})

    figure, (left, right) = report.new_figure(2)
    for (mode, threads), results in runs.items():
        history, color = results[-1].history, f"C{report.thread_counts().index(threads)}"
        style = "-" if mode == "async" else "--"
        label = f"{mode}, threads: {threads}"
        left.plot(history.seconds, history.objective, style, color=color, label=label)
    left.set(xlabel="seconds", ylabel="objective", yscale="log", title=Path(path).name)
    caption = (
        f"{report.EPOCHS} epochs on {Path(path).name} at lam {lam:g}. The paper's curves, at lam "
        f"0.001, come with no numbers; its times here are at lam 1, on {report.PAPER_MACHINE}."
    )
    return report.Report(caption, report.COMPARED, report.compare(runs, PAPER, right), figure)
