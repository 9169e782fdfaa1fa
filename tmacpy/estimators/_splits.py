"""The splits of a cross-validation. A split only changes the weights, so all share one matrix."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn import get_config
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Status
from tmacpy.drivers._jobs import run_jobs

_T = TypeVar("_T")


class Split(NamedTuple):
    counts: Any
    """How often each sample is in the training set."""
    test: Any


class Routed(NamedTuple):
    """The keywords for each."""

    splitter: dict[str, Any]
    scorer: dict[str, Any]


def router_of(estimator: Any) -> MetadataRouter:
    """What the splitter asks for goes to it. A number of folds or a list asks for nothing."""
    splitter = estimator.cv if hasattr(estimator.cv, "split") else None
    to_split = MethodMapping().add(caller="fit", callee="split")
    router = MetadataRouter(owner=type(estimator).__name__).add_self_request(estimator)
    return router.add(splitter=splitter, method_mapping=to_split)


def routed(estimator: Any, method: str, sample_weight: Any, metadata: dict[str, Any]) -> Routed:
    """Without metadata routing, the splitter gets `groups` and the scorer `sample_weight`."""
    weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
    given = {name: value for name, value in metadata.items() if value is not None}
    if get_config()["enable_metadata_routing"] and (given or weighted):
        routes = process_routing(estimator, method, **given, **weighted)
        return Routed(
            routes["splitter"].get("split", {}), routes.get("scorer", {}).get("score", {})
        )
    if unknown := set(given) - ({"groups"} if method == "fit" else set()):
        raise ValueError(
            f"{method} takes {', '.join(sorted(unknown))} only as metadata, which needs "
            "sklearn.set_config(enable_metadata_routing=True)"
        )
    if given and not hasattr(estimator.cv, "split"):
        warn("groups has no effect unless cv is a splitter that reads it, such as GroupKFold")
    return Routed(given, weighted)


def splits_of(
    cv: Any, X: Any, y: Any, metadata: dict[str, Any], weights: Vector, stratify: bool
) -> list[Split]:
    everyone = np.arange(len(y))
    splits: list[Split] = []
    metadata = metadata if hasattr(cv, "split") else {}
    for train, test in check_cv(cv, y, classifier=stratify).split(X, y, **metadata):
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
