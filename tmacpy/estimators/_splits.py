"""The splits of a cross-validation. A split only changes the weights, so all share one matrix."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv

from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Status
from tmacpy.drivers._jobs import run_jobs

_T = TypeVar("_T")


class Split(NamedTuple):
    counts: Any
    """How often each sample is in the training set."""
    test: Any


def splits_of(cv: Any, X: Any, y: Any, groups: Any, weights: Vector, stratify: bool) -> list[Split]:
    if groups is not None and (cv is None or not hasattr(cv, "split")):
        warn("groups has no effect unless cv is a splitter that reads it, such as GroupKFold")
        groups = None
    everyone = np.arange(len(y))
    splits: list[Split] = []
    for train, test in check_cv(cv, y, classifier=stratify).split(X, y, groups):
        if not (len(train) and len(test) and weights[train].any() and weights[test].any()):
            raise ValueError(
                f"split {len(splits)} of cv needs samples with weight, to train and to test"
            )
        counts = np.bincount(everyone[train], minlength=len(y))
        splits.append(Split(counts.astype(np.min_scalar_type(counts.max())), everyone[test]))
    if not splits:
        raise ValueError("cv gives no splits; a generator of them serves only one fit")
    return splits


def on_each_split(
    job: Callable[[Split, Any], tuple[_T, Sequence[Status]]],
    splits: list[Split],
    options: Any,
    work: int,
) -> list[_T]:
    """Runs `job(split, changes)` side by side. It returns its result, and how its fits ended."""

    def checked(split: Split, changes: Any) -> tuple[_T, Sequence[Status]]:
        result, statuses = job(split, changes)
        if Status.INTERRUPTED in statuses:
            raise KeyboardInterrupt
        return result, statuses

    done = run_jobs(checked, splits, options, work)
    if done.interrupted:
        raise KeyboardInterrupt
    statuses = [status for _, own in done.results for status in own]
    if failed := [status for status in statuses if status != Status.CONVERGED]:
        text = f"{len(failed)} of the {len(statuses)} fits on splits did not converge"
        warn(f"{text}; the first has the status {failed[0]}", ConvergenceWarning)
    return [result for result, _ in done.results]
