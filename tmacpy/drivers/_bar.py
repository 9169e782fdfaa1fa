"""The progress bar."""

import math
import sys

from tmacpy.drivers._history import History


class GapBar:
    """Fills as the error falls from 1 to `tol`, on a log scale, or as the epochs run out."""

    def __init__(self, tol: float, max_epochs: int | None) -> None:
        from tqdm import tqdm

        self._tol, self._max_epochs = max(tol, 1e-16), max_epochs
        self._bar = tqdm(
            total=100,
            file=sys.stderr,
            leave=False,
            mininterval=0.04,
            miniters=0,
            dynamic_ncols=True,
            bar_format="{percentage:3.0f}%|{bar}| {elapsed} {desc}",
        )

    def show(self, history: History) -> None:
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
        self._bar.close()
