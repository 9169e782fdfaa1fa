"""The parameters that all estimators share, as options of a solve."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_random_state
from sklearn.utils.validation import validate_data

from tmacpy import _checks
from tmacpy._native.machine import default_threads
from tmacpy._warnings import warn
from tmacpy.drivers import Result, Status


class Solving(BaseEstimator):
    """Each estimator is a dataclass of its parameters, since its `__init__` may only store them."""

    tol: float
    max_iter: int | None
    n_jobs: int | None
    random_state: Any
    # The values of the parameters that only choose among scikit-learn's algorithms.
    _ALGORITHMS: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _checked(self, *data: Any, **options: Any) -> Any:
        return validate_data(self, *data, accept_sparse=("csr", "csc"), **options)

    def _threads(self) -> int | None:
        """As in joblib, n_jobs = −1 stands for all cores, −2 for all but one, and so on."""
        if self.n_jobs is None:
            return None
        count = _checks.integer("n_jobs", self.n_jobs, -1024)
        if count == 0:
            raise ValueError("n_jobs must not be 0; give a number of threads, or -1 for all cores")
        return count if count > 0 else max(1, default_threads() + 1 + count)

    def _options(self) -> dict[str, Any]:
        """A seed makes the fit repeatable, which needs the sync mode."""
        for name, choices in self._ALGORITHMS.items():
            _checks.choice(name, getattr(self, name), choices)
        seeded = self.random_state is not None
        limit = None if self.max_iter is None else _checks.integer("max_iter", self.max_iter, 0)
        return {
            "tol": self.tol,
            "max_epochs": limit,
            "threads": self._threads(),
            "mode": "sync" if seeded else "async",
            "seed": check_random_state(self.random_state).randint(2**31) if seeded else 0,
            "progress": bool(getattr(self, "verbose", False)),
        }

    def _warn_unless_converged(self, result: Result) -> None:
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        if result.status != Status.CONVERGED and not result.gap <= self.tol:
            warn(f"{type(self).__name__}: {result.message}", ConvergenceWarning)


def precision_of(X: Any) -> Any:
    """The type of what is learned from X. The fit itself is in double precision."""
    return np.float32 if X.dtype == np.float32 else np.float64


def fraction(name: str, value: object) -> float:
    if (number := _checks.number(name, value)) > 1:
        raise ValueError(f"{name} must be at most 1, not {value}")
    return number
