"""`solve`: checks the options, assembles the layers and runs them."""

import math
import sys
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from typing import Any

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.machine import MAX_THREADS, usable_cores
from tmacpy._native.team import Team
from tmacpy.drivers._bar import GapBar
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._history import History
from tmacpy.drivers._loop import Loop
from tmacpy.drivers._monitor import Monitor
from tmacpy.drivers._options import driver_for, kernel_for, rule_for, sharing_for
from tmacpy.drivers._recorder import Recorder
from tmacpy.drivers._result import Delays, Progress, Result, Status
from tmacpy.drivers._stopping import Stopping, Verdict
from tmacpy.kernels import Kernel
from tmacpy.kernels._agents import Agents
from tmacpy.kernels._delays import StepRule
from tmacpy.kernels._schedule import Schedule
from tmacpy.kernels._selection import Selection, WorkingSet
from tmacpy.schemes import Scheme, Settings

_WORK_PER_THREAD = 150_000
_LONG_SOLVE = 1000  # epochs

_ENDINGS = {
    Verdict.CONVERGED: (Status.CONVERGED, "the {error} is within the tolerance"),
    Verdict.OUT_OF_EPOCHS: (Status.MAX_EPOCHS, "the epochs ran out before the tolerance was met"),
    Verdict.STALLED: (Status.MAX_EPOCHS, "progress stalled before the tolerance was met"),
    Verdict.DIVERGED: (
        Status.DIVERGED,
        "the iterates grew or became NaN, so x is the starting point; use a smaller step or "
        "relaxation",
    ),
    Verdict.UNBOUNDED: (
        Status.UNBOUNDED,
        "there is no finite minimizer: unpenalized features separate the classes, wholly or in "
        "part; use a penalty above 0",
    ),
    Verdict.INFEASIBLE: (Status.INFEASIBLE, "no point meets the constraints"),
}
_STOPS = {
    Status.TIME_LIMIT: "the time ran out before the tolerance was met",
    Status.INTERRUPTED: "interrupted before the tolerance was met",
}


def solve(
    scheme: Scheme,
    *,
    x0: ArrayLike | Progress | None = None,
    dual0: ArrayLike | None = None,
    threads: int | None = None,
    mode: str = "async",
    kernel: str | Kernel = "shuffled",
    block_size: int | None = None,
    relaxation: float | str | StepRule = 1.0,
    tol: float = 1e-6,
    max_epochs: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    progress: bool | None = None,
    record: str | Collection[str] = (),
    check_every: int | None = None,
    screening: bool | None = None,
    working_set: bool | None = None,
    extrapolation: bool | None = None,
    controller: bool = True,
    sharing: str | None = None,
) -> Result:
    """Runs a scheme to its fixed point on native threads.

    Args:
        x0: The starting point, or an earlier result; zeros by default.
        dual0: The starting dual point, for the primal-dual and ADMM schemes.
        threads: By default, as many as the cores allow and the problem can keep busy.
        mode: "async"; "sync", which repeats bit for bit at a given thread count; or "locked",
            in which agents see only whole commits.
        kernel: The order of updates: "shuffled", "cyclic", "random", "gauss-seidel", "greedy",
            "weighted", or one of `tmacpy.kernels`.
        block_size: Coordinates in a block, which an expression updates at once. By default,
            blocks hold equal work, and their coordinates go one after another.
        relaxation: η in x_j −= η (x − T x)_j, between 0 and 2. Or a rule for delays:
            "max-delay", "stochastic-delay", "unbounded-delay", or one of `tmacpy.kernels`.
        tol: Stop at this relative duality gap or, where there is no dual, residual.
        max_epochs: By default there is no limit, but a solve that stalls gives up.
        time_limit: In seconds.
        seed: Of the random orders.
        callback: Gets a `Progress` at each check, and stops the solve by returning a true value.
        progress: Whether to draw a bar on stderr. By default, only on a terminal.
        record: "iterates", "gradients" or both, to keep them from each check.
        check_every: Epochs between checks. By default they thin out.
        screening: Drop coordinates that are provably zero. The scheme has the default.
        working_set: Update only promising coordinates. The scheme has the default.
        extrapolation: Anderson acceleration over the epochs. By default an expression gets it
            from epoch 1,000 on, unless `max_epochs` is given.
        controller: Adapt the relaxation to the residual, the delays and what other agents did
            meanwhile. Without it, agents commit 1 / threads of each step, or as the rule says.
        sharing: How agents share the cache, "lanes" or "atomic". By default, by their number.

    Ctrl-C returns the current point with the status "interrupted".
    """
    history = History()
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a scheme, such as ForwardBackward, not {scheme!r}")
    seed = _checks.integer("seed", seed, 0, 2**64 - 1)
    if isinstance(x0, Progress):
        x0, dual0 = x0.x, getattr(x0, "dual", None) if dual0 is None else dual0
    variable = scheme.variable(x0, seed)
    if dual0 is not None:
        scheme.set_dual(variable, dual0)
    thrifty = threads is None
    if threads is None:
        threads = max(1, min(usable_cores(), scheme.work(len(variable)) // _WORK_PER_THREAD))
    threads = _checks.integer("threads", threads, 1, MAX_THREADS)
    driver, kernel, rule = driver_for(mode), kernel_for(kernel), rule_for(relaxation)
    if block_size is not None:
        block_size = _checks.integer("block_size", block_size, 1)
    tol = _checks.number("tol", tol)
    if check_every is not None:
        check_every = _checks.integer("check_every", check_every, 1, 2**31 - 1)
    max_epochs = scheme.max_epochs if max_epochs is None else max_epochs
    if max_epochs is not None:
        max_epochs = _checks.integer("max_epochs", max_epochs, 0)
    if time_limit is None or time_limit == math.inf:
        time_limit = math.inf
    else:
        time_limit = _checks.number("time_limit", time_limit)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    progress = _flag("progress", progress, sys.stderr is not None and sys.stderr.isatty())
    screening = _flag("screening", screening, scheme.accelerated)
    working_set = _flag("working_set", working_set, scheme.accelerated)
    extrapolate_from = 0 if _flag("extrapolation", extrapolation, bool(scheme.extrapolated)) else -1
    if extrapolation is scheme.extrapolated is max_epochs is None:
        extrapolate_from = _LONG_SOLVE
    controller = _checks.flag("controller", controller)
    discipline = sharing_for(sharing, threads)

    recorder = Recorder(scheme, record)
    watched = bool(callback or record)

    def report() -> object:
        check = history.latest(1)[0]
        recorder.note(check.epochs, iteration.solution)
        return callback and callback(Progress(**_point(scheme, iteration.solution.copy(), check)))

    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        team = stack.enter_context(Team(threads))
        iteration = scheme.start(variable, Settings(team, tol, block_size, mode, seed))
        kernel._check(iteration.size)
        schedule = Schedule(iteration.update, kernel, block_size or 0, seed)
        agents = Agents(schedule, discipline, rule, controller)
        bar = stack.enter_context(closing(GapBar(tol, max_epochs))) if progress else None
        monitor = Monitor(team, history, time_limit, report if watched else None, bar)
        loop = Loop(
            iteration,
            driver(agents, team),
            Stopping(tol, max_epochs, working_set and not scheme.accelerated, check_every or 0),
            history,
            WorkingSet() if working_set else Selection() if screening else None,
            monitor.on_check if watched else None,
            screening=screening,
            working_set=working_set,
            extrapolate_from=extrapolate_from,
            thrifty=thrifty,
        )
        verdict = monitor.watch(loop.run)

    status, message = _ENDINGS.get(verdict) or (monitor.reason, _STOPS[monitor.reason])
    checks = history.latest(sys.maxsize)
    point = _point(scheme, iteration.solution, checks[-1])
    recorder.note(checks[-1].epochs, iteration.solution)
    error = "residual" if math.isnan(point["gap"]) else "duality gap"
    if status == Status.DIVERGED and len(checks) > 1:
        start = solve(scheme, x0=x0, threads=1, max_epochs=0, seed=seed, progress=False)
        point = {name: getattr(start, name) for name in point} | {"epochs": point["epochs"]}
    point["seconds"] = history.seconds
    return Result(
        **point,
        status=status,
        message=scheme.endings.get(status, message.format(error=error)),
        threads=threads,
        delays=_delays(**agents.delays),
        relaxation=agents.relaxation,
        dual=iteration.dual,
        certificate=iteration.certificate,
        counts=iteration.counts,
        history=checks,
        **recorder.arrays(),
    )


def _flag(name: str, value: bool | None, default: bool) -> bool:
    return default if value is None else _checks.flag(name, value)


def _point(scheme: Scheme, solution: Vector, check: Any) -> dict[str, Any]:
    """The fields of a Progress."""
    return {
        "x": solution[:-1] if scheme.intercept else solution,
        "intercept": float(solution[-1]) if scheme.intercept else 0.0,
        **dict(zip(check.dtype.names, check.item(), strict=True)),
    }


def _delays(bins: list[int], count: int, largest: int, total: float) -> Delays:
    return Delays(total / max(count, 1), largest, tuple(bins[: largest.bit_length() + 1]))
