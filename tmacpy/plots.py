"""Plots of results. They need matplotlib, the extra `plot`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tmacpy.drivers import Result
from tmacpy.io._files import PathLike, atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["convergence"]

_SUFFIXES = (".png", ".pdf", ".svg")


def convergence(result: Result, path: PathLike | None = None) -> Figure:
    """The objective, the gap and the residual against time; saved if `path` is given."""
    figure = _new_figure()
    left, right = figure.subplots(1, 2)
    history = result.history
    left.plot(history.seconds, history.objective, marker=".")
    left.set(xlabel="seconds", ylabel="objective")
    for name, label in ("gap", "relative duality gap"), ("residual", "fixed-point residual"):
        if np.isfinite(history[name]).any():
            # An exact zero has no place on a log scale.
            right.plot(history.seconds, np.maximum(history[name], 1e-17), marker=".", label=label)
    right.set(xlabel="seconds", yscale="log")
    right.legend()
    for axes in left, right:
        axes.grid(alpha=0.3)
        axes.locator_params(axis="x", nbins=5)
    figure.suptitle(f"{result.status} after {result.epochs} epochs, threads: {result.threads}")
    if path is not None:
        _check_target(path)
        with atomic_write(path) as stream:
            figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=120)
    return figure


def _new_figure() -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise ImportError("plots need matplotlib: pip install matplotlib") from None
    return Figure(figsize=(9, 3.6), layout="constrained")


def _check_target(path: PathLike) -> None:
    """Raises whatever would keep a plot from being saved there."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise ValueError(f"{os.fspath(path)} must end in one of {', '.join(_SUFFIXES)}")
    check_writable(path)
    _new_figure()
