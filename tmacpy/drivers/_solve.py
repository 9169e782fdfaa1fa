"""`solve`: checks the options, assembles the layers and runs them."""

import math
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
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
from tmacpy.drivers._result import Progress, Result, Status
from tmacpy.drivers._stopping import Stopping, Verdict
from tmacpy.drivers._threads import AsyncDriver, SyncDriver
from tmacpy.kernels import Cyclic, GaussSeidel, Kernel, Random, Shuffled
from tmacpy.kernels._agents import Agents
from tmacpy.kernels._schedule import Schedule
from tmacpy.kernels._selection import Selection, WorkingSet
from tmacpy.kernels._sharing import Lanes, Sharing
from tmacpy.schemes import Scheme

_DRIVERS = {"async": AsyncDriver, "sync": SyncDriver}
_KERNELS = {"shuffled": Shuffled, "cyclic": Cyclic, "random": Random, "gauss-seidel": GaussSeidel}
_SHARINGS = {"lanes": Lanes, "atomic": Sharing}
_WORK_PER_THREAD = 150_000
_MOST_LANES = 4

_ENDINGS = {
    Verdict.CONVERGED: (Status.CONVERGED, "the duality gap is within the tolerance"),
    Verdict.OUT_OF_EPOCHS: (Status.MAX_EPOCHS, "the epochs ran out before the tolerance was met"),
    Verdict.STALLED: (Status.MAX_EPOCHS, "progress stalled before the tolerance was met"),
    Verdict.DIVERGED: (
        Status.DIVERGED,
        "the objective grew, so x is the starting point; use a smaller step or relaxation",
    ),
    Verdict.UNBOUNDED: (
        Status.UNBOUNDED,
        "there is no finite minimizer: unpenalized features separate the classes, wholly or in "
        "part; use a penalty above 0",
    ),
}
_STOPS = {
    Status.TIME_LIMIT: "the time ran out before the tolerance was met",
    Status.INTERRUPTED: "interrupted before the tolerance was met",
}


def solve(
    scheme: Scheme,
    *,
    x0: ArrayLike | None = None,
    threads: int | None = None,
    mode: str = "async",
    kernel: str | Kernel = "shuffled",
    block_size: int | None = None,
    relaxation: float = 1.0,
    tol: float = 1e-6,
    max_epochs: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    callback: Callable[[Progress], object] | None = None,
    progress: bool | None = None,
    screening: bool | None = None,
    working_set: bool | None = None,
    controller: bool = True,
    sharing: str | None = None,
) -> Result:
    """Runs a scheme to its fixed point on native threads.

    Args:
        x0: The starting point; zeros by default. An intercept starts at its best value.
        threads: By default, as many as the cores allow and the problem can keep busy.
        mode: "async", or "sync", which repeats bit for bit at a given thread count.
        kernel: The order of updates: "shuffled", "cyclic", "random" or "gauss-seidel".
        block_size: Coordinates in a block. By default, blocks hold equal numbers of nonzeros.
        relaxation: η in x_j −= η (x − T x)_j, between 0 and 2.
        tol: Stop at this relative duality gap.
        max_epochs: By default there is no limit, but a solve that stalls gives up.
        time_limit: In seconds.
        seed: Of the random orders.
        callback: Gets a `Progress` at each check, and stops the solve by returning a true value.
        progress: Whether to draw a bar on stderr. By default, only on a terminal.
        screening: Drop coordinates that are provably zero. The scheme has the default.
        working_set: Update only promising coordinates. The scheme has the default.
        controller: Adapt each agent's share of a step to what the others did meanwhile.
            Without it, the share is 1 / threads.
        sharing: How agents share the cache, "lanes" or "atomic". By default, by their number.

    Ctrl-C returns the current point with the status "interrupted".
    """
    history = History()
    if not isinstance(scheme, Scheme):
        raise TypeError(f"scheme must be a scheme, such as ForwardBackward, not {scheme!r}")
    thrifty = threads is None
    if threads is None:
        threads = max(1, min(usable_cores(), scheme.work // _WORK_PER_THREAD))
    threads = _checks.integer("threads", threads, 1, MAX_THREADS)
    driver = _DRIVERS[_checks.choice("mode", mode, _DRIVERS)]
    if not isinstance(kernel, Kernel):
        kernel = _KERNELS[_checks.choice("kernel", kernel, _KERNELS)]()
    schedule = Schedule(
        kernel,
        0 if block_size is None else _checks.integer("block_size", block_size, 1),
        _checks.integer("seed", seed, 0, 2**64 - 1),
    )
    relaxation = _checks.number("relaxation", relaxation, positive=True)
    if relaxation >= 2:
        raise ValueError(f"relaxation must be below 2, not {relaxation}")
    tol = _checks.number("tol", tol)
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
    controller = _checks.flag("controller", controller)
    if sharing is None:
        sharing = "lanes" if threads <= _MOST_LANES else "atomic"
    discipline = _SHARINGS[_checks.choice("sharing", sharing, _SHARINGS)]()

    variable = np.zeros(scheme.size + scheme.intercept)
    if x0 is not None:
        variable[: scheme.size] = _checks.vector("x0", x0, scheme.size)

    def report() -> object:
        assert callback is not None
        return callback(Progress(**_point(scheme, variable.copy(), history.latest(1)[0])))

    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        team = stack.enter_context(Team(threads))
        bar = stack.enter_context(closing(GapBar(tol, max_epochs))) if progress else None
        monitor = Monitor(team, history, time_limit, report if callback else None, bar)
        iteration = scheme.start(variable, team, relaxation)
        loop = Loop(
            iteration,
            driver(Agents(iteration.update, schedule, discipline, controller), team),
            Stopping(tol, max_epochs, working_set and not scheme.accelerated),
            history,
            WorkingSet() if working_set else Selection() if screening else None,
            monitor.on_check if callback else None,
            screening=screening,
            working_set=working_set,
            thrifty=thrifty,
            relaxed=relaxation != 1,
        )
        verdict = monitor.watch(loop.run)

    status, message = _ENDINGS.get(verdict) or (monitor.reason, _STOPS[monitor.reason])
    checks = history.latest(sys.maxsize)
    point = _point(scheme, variable, checks[-1])
    if status == Status.DIVERGED:
        start = solve(scheme, x0=x0, threads=1, max_epochs=0, progress=False)
        point = {name: getattr(start, name) for name in point} | {"epochs": point["epochs"]}
    point["seconds"] = history.seconds
    return Result(**point, status=status, message=message, threads=threads, history=checks)


def _flag(name: str, value: bool | None, default: bool) -> bool:
    return default if value is None else _checks.flag(name, value)


def _point(scheme: Scheme, variable: Vector, check: Any) -> dict[str, Any]:
    """The fields of a Progress."""
    return {
        "x": variable[: scheme.size],
        "intercept": float(variable[-1]) if scheme.intercept else 0.0,
        **dict(zip(check.dtype.names, check.item(), strict=True)),
    }
