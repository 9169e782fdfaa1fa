"""Which schemes solve an LP, a QP or a cone program, and in which order."""

import math
from collections.abc import Iterator
from dataclasses import replace
from time import perf_counter
from typing import Any

from tmacpy import _checks
from tmacpy._native.deadline import OutOfTime, look_up, until
from tmacpy.drivers import Result, Status, solve
from tmacpy.drivers._options import OPTIONS, SolveOptions
from tmacpy.drivers._stages import Stage, Start, deadline_of, joined, options_of, stalled, stopped
from tmacpy.linalg._square import suits_saddle_factors
from tmacpy.problems._method import is_auto
from tmacpy.schemes import Scheme
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.conic_schemes import ConicADMM, ConicBarrier, ConicHalpern, ConicPDHG
from tmacpy.schemes._conic.fill import seems_to_fill_in

_RELAXATION = 1.6  # of ADMM
# From a start, ADMM gets about the time of five factorizations. With fewer epochs it has no chance.
_WARM_FACTORIZATIONS, _LEAST_WARM_EPOCHS = 5, 50
# An easy program needs no factors. So a large one gets a trial before its ordering, which can take
# as long as 30 to 2,000 epochs. The trial is longer if the factors seem too large.
_LARGE_LP, _LARGE_QP = 100_000, 500_000  # nonzeros; a cone program counts as a QP
_LP_TRIAL_EPOCHS, _QP_TRIAL_EPOCHS, _TRIAL_EPOCHS_FOR_FILL = 500, 100, 5000
# If factors are slow, the trial gets the time of a few, of the 15 to 50 that barrier steps take.
_TRIAL_FACTORIZATIONS, _LEAST_TRIAL_EPOCHS = 2, 50
_LOOSE_TOL, _LOOSE_TRIAL_FACTORIZATIONS = 1e-5, 8
_RESCUE_EPOCHS = 2000
# A cone program that stalls this near its optimum mostly has no multipliers, and ADMM would creep.
_NEAR, _LAST_EPOCHS = 1e-4, 10_000
_OF_SPLITTINGS = "extrapolation", "record"
_WATCHERS = "callback", "check_every"


class Method:
    """The arguments `method` and `factorize`. `time_limit` counts from when this is made."""

    def __init__(self, method: str, factorize: bool | None) -> None:
        self._is_auto, self._started = is_auto(method), perf_counter()
        self._factorize = None if factorize is None else _checks.flag("factorize", factorize)
        if self._factorize and not self._is_auto:
            raise ValueError("factorize is for method='auto'; 'arock' inverts nothing")

    def solve(self, data: ConicData, constant: float, options: SolveOptions) -> Result:
        """Runs each stage until one ends for another reason than a stall or its own epochs."""
        best, deadline = None, deadline_of(options, self._started)
        stages = self._stages(data, constant, options)
        while True:
            must_start = best is None and _resumes(options)  # another scheme would lose its dual
            try:
                with until(math.inf if must_start else deadline):
                    stage = next(stages, None)
            except OutOfTime:
                if best is not None:
                    return stopped(best, Status.TIME_LIMIT)
                stage = Stage(ConicPDHG(data, constant, "full"))  # only to judge the start
            except KeyboardInterrupt:
                if best is None:
                    raise
                return stopped(best, Status.INTERRUPTED)
            if stage is None:
                assert best is not None
                return stalled(best) if best.status == Status.MAX_EPOCHS else best
            is_last_hope = stage.start == "given" and options.get("max_epochs") is None
            if is_last_hope and data.cones and best is not None and best.residual < _NEAR:
                stage = stage._replace(most_epochs=_LAST_EPOCHS)
            own = _fitted(options_of(stage, options, best, deadline), stage.scheme)
            result = solve(stage.scheme, **own)
            best = result if best is None else joined(best, result)
            if result.status not in (Status.MAX_EPOCHS, Status.DIVERGED):
                return best
            if options.get("max_epochs") in range(best.epochs + 1):
                is_spent = best.status == Status.MAX_EPOCHS
                return replace(best, stalled=False, message=result.message) if is_spent else best

    def _stages(self, data: ConicData, constant: float, options: SolveOptions) -> Iterator[Stage]:
        given: dict[str, Any] = {**options}
        defaults = {key: OPTIONS[key].default for key in _OF_SPLITTINGS}
        steers = any(given.get(key, default) != default for key, default in defaults.items())
        steers |= given.get("relaxation") is not None
        if not self._is_auto:
            yield Stage(ConicPDHG(data, constant, "coordinate"))
        elif self._factorize is None and not steers:
            yield from _usual_stages(data, constant, options)
        else:
            yield Stage(_splitting(data, constant, options, self._factorize))


def _usual_stages(data: ConicData, constant: float, options: SolveOptions) -> Iterator[Stage]:
    resumes = _resumes(options)
    has_start = options.get("x0") is not None or options.get("dual0") is not None
    first_trial = _first_trial_epochs(data)
    trials = _trial(data, constant, options, first_trial)
    yield from trials
    start: Start = "state" if trials and _is_lp(data) else "best"

    look_up()
    barrier = ConicBarrier(data, constant, any(options.get(key) is not None for key in _WATCHERS))
    if not barrier.is_affordable:
        scheme = _splitting(data, constant, options, False if barrier.fills_in else None)
        yield Stage(scheme, start=start if isinstance(scheme, ConicHalpern) else "best")
        if isinstance(scheme, ConicHalpern):
            yield Stage(ConicPDHG(data, constant, "full"), start="given")
        return

    if has_start and not (resumes or trials):  # barrier steps can judge a start, but not use it
        yield Stage(barrier, 0)
    if barrier.is_slow and not resumes:
        is_loose = _checks.number("tol", options.get("tol", 0)) >= _LOOSE_TOL
        factorizations = _LOOSE_TRIAL_FACTORIZATIONS if is_loose else _TRIAL_FACTORIZATIONS
        epochs = int(factorizations * barrier.products_per_factorization) - first_trial
        if epochs >= first_trial / 2:
            yield from _trial(data, constant, options, epochs, start)
        # Halpern's method crawls along a few slow directions, which Anderson's removes.
        epochs = min(int(barrier.products_per_factorization / 2), _RESCUE_EPOCHS)
        if _is_lp(data) and epochs >= _LEAST_TRIAL_EPOCHS and options.get("max_epochs") is None:
            yield Stage(ConicPDHG(data, constant, "full"), epochs, "given")
    warm_epochs = int(_WARM_FACTORIZATIONS * barrier.solves_per_factorization)
    if resumes or (has_start and warm_epochs >= _LEAST_WARM_EPOCHS):
        yield Stage(_splitting(data, constant, options), max(warm_epochs, _LEAST_WARM_EPOCHS))
    yield Stage(barrier)
    scheme = _splitting(data, constant, options)
    if not resumes:  # ADMM may finish their point at once, or be stuck there for good
        yield Stage(scheme, _RESCUE_EPOCHS)
    yield Stage(scheme, start="best" if resumes else "given")


def _first_trial_epochs(data: ConicData) -> int:
    """Before the ordering; 0 if an earlier solve has made one."""
    is_lp = _is_lp(data)
    if data.orders or data.A.nnz + data.Q.nnz < (_LARGE_LP if is_lp else _LARGE_QP):
        return 0
    if seems_to_fill_in(data.A):
        return _TRIAL_EPOCHS_FOR_FILL
    return _LP_TRIAL_EPOCHS if is_lp else _QP_TRIAL_EPOCHS


def _trial(
    data: ConicData, constant: float, options: SolveOptions, epochs: int, start: Start = "best"
) -> list[Stage]:
    """With no factors, for the work of that many epochs, and at most a third of `max_epochs`.

    There is none if it would be too short.
    """
    if (most := options.get("max_epochs")) is not None:
        most = _checks.integer("max_epochs", most, 0) // 3
    allowed = epochs if most is None else min(epochs, most)
    if allowed < _LEAST_TRIAL_EPOCHS:
        return []
    if _is_lp(data):
        return [Stage(ConicHalpern(data, constant, epochs), most, start)]
    return [Stage(ConicPDHG(data, constant, "full"), allowed, start)]


def _resumes(options: SolveOptions) -> bool:
    return getattr(options.get("checkpoint"), "_has_start", False)


def _is_lp(data: ConicData) -> bool:
    """Only there is Halpern's method the default. Anderson's is often far quicker where a Q sets
    the pace, and finds more rays of curved cones.
    """
    return not (data.Q.nnz or data.cones)


def _splitting(
    data: ConicData, constant: float, options: SolveOptions, factorize: bool | None = None
) -> Scheme:
    look_up()
    if suits_saddle_factors(data.Q, data.A) if factorize is None else factorize:
        return ConicADMM(data, constant, "full")
    wanted = options.get("extrapolation")
    is_anchored = wanted == "halpern" or (wanted is None and _is_lp(data))
    if is_anchored and options.get("relaxation") is None:
        return ConicHalpern(data, constant)
    return ConicPDHG(data, constant, "full")


def _fitted(options: dict[str, Any], scheme: Scheme) -> Any:
    """The options, as this scheme takes them."""
    if isinstance(scheme, ConicADMM):
        options.setdefault("relaxation", _RELAXATION)
    if isinstance(scheme, ConicHalpern):
        options.pop("extrapolation", None)  # it is its own
    if isinstance(scheme, ConicBarrier) and options.get("check_every") not in (None, 1):
        _checks.integer("check_every", options.pop("check_every"), 1)  # they know when to stop
    return options
