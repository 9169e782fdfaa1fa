"""Several solves of one problem in turn, which share the options and make one result."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any, Literal, NamedTuple

import numpy as np

from tmacpy import _checks
from tmacpy.drivers._context import STOPS, ending_of
from tmacpy.drivers._options import SolveOptions
from tmacpy.drivers._result import Progress, Result, Status
from tmacpy.drivers._stopping import Verdict
from tmacpy.schemes import Scheme

_OF_EVERY_STAGE = "tol", "threads", "progress", "check_every"
Start = Literal["best", "given", "state"]
"""The best point so far, the caller's start, or the state that the last stage left."""


class Stage(NamedTuple):
    scheme: Scheme
    most_epochs: int | None = None
    start: Start = "best"


def deadline_of(options: SolveOptions, started: float) -> float:
    limit = options.get("time_limit")
    return math.inf if limit in (None, math.inf) else started + _checks.number("time_limit", limit)


def options_of(
    stage: Stage, options: SolveOptions, before: Result | None, deadline: float
) -> dict[str, Any]:
    """`before` is the joined result of the earlier stages."""
    own: dict[str, Any] = {**options}
    if before is not None:
        own = {key: own[key] for key in _OF_EVERY_STAGE if key in own}
        if (checkpoint := options.get("checkpoint")) is not None:
            own["checkpoint"] = checkpoint._only_saving()
        if stage.start == "state":
            own["x0"] = replace(before, dual=None)  # a dual point would overrule the state
        elif before.epochs == 0 or stage.start == "given":
            own |= {key: options.get(key) for key in ("x0", "dual0")}
        elif before.residual < 1:
            own["x0"] = before
        if callable(callback := options.get("callback")):
            own["callback"] = lambda point: point.epochs > 0 and callback(_after(before, point))
    limits = [] if stage.most_epochs is None else [stage.most_epochs]
    if (most := options.get("max_epochs")) is not None:
        limits.append(_checks.integer("max_epochs", most, 0) - (before.epochs if before else 0))
    if limits:
        own["max_epochs"] = min(limits)
    if deadline < math.inf:
        own["time_limit"] = max(deadline - perf_counter(), 0)
    return own


def stopped(result: Result, reason: Status) -> Result:
    """For a solve that was stopped between two stages."""
    return replace(result, status=reason, message=STOPS[reason], stalled=False)


def stalled(result: Result) -> Result:
    """For a solve whose last stage has used up its own epochs."""
    status, message = ending_of(Verdict.STALLED, result.status)
    return replace(result, status=status, message=message, stalled=True)


def _after(before: Result, point: Progress) -> Any:
    return replace(
        point, epochs=before.epochs + point.epochs, seconds=before.seconds + point.seconds
    )


def joined(before: Result, later: Result) -> Result:
    """Both as one solve. Where the later one fails too, the better point is kept."""
    later.history.epochs += before.epochs
    later.history.seconds += before.seconds
    history = np.concatenate([before.history, later.history[later.epochs > 0 :]]).view(np.recarray)
    counts = {name: count + before.counts.get(name, 0) for name, count in later.counts.items()}
    whole = replace(_after(before, later), history=history, counts=before.counts | counts)
    has_failed = later.status in (Status.MAX_EPOCHS, Status.DIVERGED, *STOPS)
    if not has_failed or later.residual < before.residual:
        return whole
    fields = ["x", "dual", "objective", "residual", "nonzeros"]
    if later.status == Status.DIVERGED:
        fields += ["status", "message", "stalled"]
    return replace(whole, **{name: getattr(before, name) for name in fields})
