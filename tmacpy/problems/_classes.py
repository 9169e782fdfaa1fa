"""More than two classes: each against the rest."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.drivers import Checkpoint, Progress, Result, Status
from tmacpy.drivers.mpi._world import gather, together
from tmacpy.operators._labels import labels_of

_MOST_CLASSES = 100_000
_WORST_FIRST = [
    Status.INTERRUPTED, Status.DIVERGED, Status.UNBOUNDED, Status.TIME_LIMIT, Status.MAX_EPOCHS,
    Status.CONVERGED,
]  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OneVsRest(Result):
    """x has a column, and the intercept an entry, for each class.

    The objective is the sum, and `gap` bounds its error. The status and the history are those of
    the class that ended worst.
    """

    results: tuple[Result, ...]


def classify(fit: Callable[..., Result], b: ArrayLike | None, **options: Any) -> Result:
    """Calls `fit(signs, **options)` once for two classes, and otherwise once for each class."""
    started, comm = time.perf_counter(), options.get("comm")
    with together(comm):
        labels = labels_of([] if b is None and comm is not None else b, None)
    classes = _classes_of(labels, comm)
    if len(classes) <= 2:
        both = classes if len(classes) == 2 else np.array([-1.0, 1.0])
        return replace(fit(labels, **options), classes=both)

    x0, limit = options.get("x0"), options.get("time_limit")
    results: list[Result] = []
    if isinstance(x0, Progress) and not isinstance(x0, OneVsRest):
        x0 = x0.x
    starts = x0.results if isinstance(x0, OneVsRest) else None if x0 is None else np.transpose(x0)
    if starts is not None and (len(starts) != len(classes) or np.isscalar(starts[0])):
        raise ValueError(f"x0 must have a column for each of the {len(classes)} classes")
    for k, label in enumerate(classes):
        own = options | {"x0": None if starts is None else starts[k]}
        if isinstance(checkpoint := options.get("checkpoint"), Checkpoint):
            own["checkpoint"] = checkpoint._for_class(k)
        if limit is not None and limit != np.inf:
            own["time_limit"] = max(
                _checks.number("time_limit", limit) - time.perf_counter() + started, 0
            )
        if any(result.status == Status.INTERRUPTED for result in results):
            own["max_epochs"] = 0
        results.append(fit(np.where(labels == label, 1.0, -1.0), **own))
    return _joined(results, classes, time.perf_counter() - started)


def predictions(scores: Vector, classes: Any) -> Any:
    if classes is None:
        return scores
    return classes[scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0).astype(int)]


def _classes_of(labels: Any, comm: Any) -> Any:
    classes, count = np.unique(labels), len(labels)
    if comm is not None:
        everyone = gather(comm, (classes, count))
        classes = np.unique(np.concatenate([own for own, size in everyone if size] or [[]]))
        count = sum(size for _, size in everyone)
    fractional = classes.dtype.kind == "f" and np.any(classes % 1)
    if len(classes) > 2 and (fractional or len(classes) > min(max(20, count // 2), _MOST_CLASSES)):
        raise ValueError(
            f"b has {len(classes):,} distinct values in {count:,} samples, such as {classes[1]}, "
            "so it seems to hold measurements and not classes"
        )
    return classes


def _joined(results: list[Result], classes: Any, seconds: float) -> OneVsRest:
    worst = min(results, key=lambda r: (_WORST_FIRST.index(r.status), not r.stalled, -r.epochs))
    x = np.array([result.x for result in results])
    objective = sum(result.objective for result in results)
    message = worst.message
    if worst.status != Status.CONVERGED:
        message = f"for the class {classes[results.index(worst)]}, {message}"
    totals = {
        "x": x.T,
        "intercept": np.array([result.intercept for result in results]),
        "objective": objective,
        "gap": sum(result.gap * result.objective for result in results) / (objective or 1),
        "residual": max(result.residual for result in results),
        "nonzeros": sum(result.nonzeros for result in results),
        "epochs": max(result.epochs for result in results),
        "seconds": seconds,
        "message": message,
        "classes": classes,
    }
    shared = tuple(replace(result, x=row) for result, row in zip(results, x, strict=True))
    return OneVsRest(**vars(worst) | totals, results=shared)
