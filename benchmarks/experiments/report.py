"""The settings and the output that the experiments share."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import tmacpy as tm
from benchmarks.harness import describe_machine, interleave, table
from tmacpy._native.machine import usable_cores

PAPER_MACHINE = "two Xeon E5-2690 v2, 20 cores"
PLAIN: dict[str, Any] = {"method": "arock", "tol": 0, "progress": False}
EPOCHS = 100

Runs = dict[tuple[Any, int], list[tm.Result]]


class Report(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[Any]]
    figure: Figure


def numbers(name: str, default: str) -> list[int]:
    """A list of positive integers in the environment."""
    words = (os.environ.get(name) or default).replace(",", " ").split()
    if not all(word.isdecimal() and int(word) for word in words):
        raise ValueError(f"{name} must list positive integers, not {' '.join(words)!r}")
    return [int(word) for word in words]


def thread_counts() -> list[int]:
    cores = usable_cores()
    powers = " ".join(str(2**k) for k in range(cores.bit_length()))
    return sorted({1, *numbers("THREADS", powers)})


def by_threads(problems: Mapping[Any, Callable[..., tm.Result]]) -> Runs:
    """Repeated runs of `arock`, for each problem and thread count."""
    runs = {
        (name, threads): partial(problem, threads=threads, max_epochs=EPOCHS, **PLAIN)
        for name, problem in problems.items()
        for threads in thread_counts()
    }
    return interleave(runs, numbers("REPEATS", "3")[0])[1]


def seconds(runs: Runs, name: Any, threads: int) -> float:
    return float(np.median([result.seconds for result in runs[name, threads]]))


def compare(
    runs: Runs, paper: Mapping[Any, Mapping[int, float]], axes: Any, in_seconds: bool = True
) -> list[list[Any]]:
    """Draws the speed-ups, and gives a row for each thread count of ours or of the paper.

    `paper` has seconds or, unless `in_seconds`, their inverses.
    """
    rows: list[list[Any]] = []
    names = dict.fromkeys([*(name for name, _ in runs), *paper])
    for color, name in enumerate(names):
        ours = {count: seconds(runs, name, count) for other, count in runs if other == name}
        theirs = paper.get(name, {})
        gains = {count: ours[1] / value for count, value in ours.items()}
        published = {n: theirs[1] / v if in_seconds else v for n, v in theirs.items()}
        for line, label, style in (gains, name, "o-"), (published, f"{name} (paper)", "x--"):
            if line:
                axes.plot(list(line), list(line.values()), style, color=f"C{color}", label=label)
        for count in sorted({*ours, *theirs}):
            last = runs[name, count][-1].objective if count in ours else None
            their_time = theirs.get(count) if in_seconds else None
            cells = [ours.get(count), gains.get(count), last, their_time, published.get(count)]
            rows.append([name, count, *cells])
    counts = sorted({row[1] for row in rows})
    axes.plot(counts, counts, ":", color="0.6", label="ideal")
    axes.set(xlabel="threads", ylabel="speed-up", xscale="log", yscale="log")
    axes.minorticks_off()
    axes.set_xticks(counts, counts)
    axes.set_yticks(counts, counts)
    return rows


COMPARED = ["run", "threads", "seconds", "speed-up", "objective", "paper seconds", "paper speed-up"]


def new_figure(panels: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(5.2 * panels + 1, 4.2), layout="constrained")
    return figure, figure.subplots(1, panels)


def save(name: str, report: Report) -> str:
    folder = Path(os.environ.get("RESULTS") or "results")
    folder.mkdir(parents=True, exist_ok=True)
    filled = [["" if cell is None else cell for cell in row] for row in report.rows]
    tm.io.write_table(folder / f"{name}.csv", report.header, filled)
    for axes in report.figure.axes:
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    with tm.io.atomic_write(folder / f"{name}.png") as stream:
        report.figure.savefig(stream, format="png", dpi=110)
    shown = [[f"{c:.5g}" if isinstance(c, float) else c for c in row] for row in filled]
    text = f"## {name}\n\n{report.caption}\n\nMachine: {describe_machine()}\n\n"
    text += f"{table(report.header, shown)}\n![{name}]({name}.png)\n"
    with tm.io.atomic_write(folder / f"{name}.md") as stream:
        stream.write(text.encode())
    return text
