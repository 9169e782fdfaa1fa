"""The progress bar."""

import math
import sys
import threading
from contextlib import ExitStack
from contextvars import ContextVar
from typing import Any, Self

from tmacpy import _warnings
from tmacpy.drivers._history import History

# Starting a bar takes longer than a small solve, so one that was not asked for waits this long.
DELAY_SECONDS = 0.04
_has_outer_bar = ContextVar("has_outer_bar", default=False)


def is_drawn(progress: bool | None) -> bool:
    """By the option `progress`, unless a `FitsBar` stands for this solve."""
    if _has_outer_bar.get():
        return False
    return (sys.stderr is not None and sys.stderr.isatty()) if progress is None else progress


def start_bar(total: int, description: str = "") -> Any:
    from tqdm import tqdm

    return tqdm(
        desc=description,
        total=total,
        file=sys.stderr,
        leave=False,
        mininterval=0.04,
        miniters=0,
        dynamic_ncols=True,
        bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}",
    )


class GapBar:
    """Fills as the error falls from 1 to `tol`, on a log scale, or as the epochs run out."""

    def __init__(self, tol: float, max_epochs: int | None, at_once: bool | None) -> None:
        self._tol, self._max_epochs = max(tol, 1e-16), max_epochs
        self._bar = start_bar(100) if at_once else None

    def show(self, history: History) -> None:
        if self._bar is None:
            if history.seconds < DELAY_SECONDS:
                return
            self._bar = start_bar(100)
        for check in history.latest(1):
            done = check.epochs / self._max_epochs if self._max_epochs else 0.0
            name = "residual" if math.isnan(check.gap) else "gap"
            if self._tol < 1 and check[name] < 1:
                done = max(done, math.log(max(check[name], self._tol)) / math.log(self._tol))
            self._bar.set_description_str(
                f"epoch {check.epochs}, objective {check.objective:.8g}, {name} {check[name]:.1e}",
                refresh=False,
            )
            self._bar.update(max(int(100 * done) - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class FitsBar:
    """One bar for many fits, which meanwhile draw none. Any thread may add to its counts."""

    def __init__(self, progress: bool | None, expected: int) -> None:
        self._is_drawn, self._expected = is_drawn(progress), expected
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._bar = start_bar(self._expected) if self._is_drawn else None
        self._undo = ExitStack()
        if self._bar is not None:
            self._undo.callback(self._bar.close)
            self._undo.callback(_has_outer_bar.reset, _has_outer_bar.set(True))
            self._undo.enter_context(_warnings.preceded_by(self._bar.clear))
        return self

    def add(self, expected: int = 0, done: int = 0) -> None:
        if self._bar is None:
            return
        with self._lock:
            self._bar.total += expected
            text = f"{self._bar.n + done} of {self._bar.total} fits"
            self._bar.set_description_str(text, refresh=expected > 0)
            self._bar.update(done)

    def __exit__(self, *error: object) -> None:
        self._undo.close()
