"""The parameters that all estimators share, as options of a solve."""

import warnings
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from tmacpy import _checks
from tmacpy._native.machine import usable_cores
from tmacpy.drivers import Result, Status


class Solving(BaseEstimator):
    tol: float
    max_iter: int | None
    n_jobs: int | None
    random_state: Any

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, *data: Any, **options: Any) -> Any:
        return validate_data(self, *data, accept_sparse=("csr", "csc"), **options)

    def _options(self) -> dict[str, Any]:
        """A seed makes the fit repeatable, which needs the sync mode."""
        threads, seeded = self.n_jobs, self.random_state is not None
        if threads is not None and _checks.integer("n_jobs", threads, -1024) < 0:
            threads = max(1, usable_cores() + 1 + threads)
        return {
            "tol": self.tol,
            "max_epochs": None
            if self.max_iter is None
            else _checks.integer("max_iter", self.max_iter, 0),
            "threads": threads,
            "mode": "sync" if seeded else "async",
            "seed": check_random_state(self.random_state).randint(2**31) if seeded else 0,
            "progress": False,
        }

    def _heed(self, result: Result) -> None:
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status != Status.CONVERGED and not result.gap <= self.tol:
            warnings.warn(
                f"{type(self).__name__}: {result.message}", ConvergenceWarning, stacklevel=3
            )
