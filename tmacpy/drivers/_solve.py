"""`solve`: checks the options, assembles the layers and runs them."""

from __future__ import annotations

from typing import Unpack

from tmacpy import _checks
from tmacpy._native.machine import default_threads
from tmacpy._native.team import Team
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._checkpoint import saves_before_termination
from tmacpy.drivers._context import SolveContext
from tmacpy.drivers._ignored import ignored_options, warn_of_ignored
from tmacpy.drivers._loop import Loop
from tmacpy.drivers._monitor import Monitor
from tmacpy.drivers._options import OPTIONS, spells_out_options
from tmacpy.drivers._options import SolveOptions as SolveOptions
from tmacpy.drivers._parts import DELAY_RULES, MODES, kernel_for, rule_for, sharing_for, threads_for
from tmacpy.drivers._result import Delays, Result
from tmacpy.drivers._stopping import Stopping
from tmacpy.kernels import Shuffled
from tmacpy.kernels._agents import Agents
from tmacpy.kernels._schedule import Schedule
from tmacpy.kernels._selection import Selection, WorkingSet
from tmacpy.schemes import Scheme, Settings

_LONG_SOLVE = 1000  # epochs


@spells_out_options
@saves_before_termination
def solve(scheme: Scheme, **options: Unpack[SolveOptions]) -> Result:
    """Runs a scheme to its fixed point on native threads.

    A scheme states a problem as x = T x. Each thread is an agent that picks coordinates j and
    commits x_j −= η (x − T x)_j. An epoch looks at every coordinate once; in `ProxNewton` it is one
    full gradient and a subproblem. The functions of `tmacpy.problems` take the same options.

    Parameters
    ----------
    scheme : Scheme
        What to iterate, from `tmacpy.schemes`.
    **options
        Those of `SolveOptions`, which help() lists here.

    Returns
    -------
    Result
        The last point. A solve that does not converge raises nothing, so check its `status`.

    Notes
    -----
    An option that the scheme cannot honour gets a warning that says why. Ctrl-C returns the current
    point with the status "interrupted". With a checkpoint, SIGTERM and SIGHUP end the process only
    after a last save.

    References
    ----------
    Edmunds, Peng and Yin, "TMAC: A Toolbox of Modern Async-Parallel, Coordinate, Splitting, and
    Stochastic Methods".

    Examples
    --------
    This minimizes ½ ‖x − b‖² + ‖x‖₁, which moves each entry of b toward 0 by 1.

    >>> f, g = tm.operators.SquareLoss(np.eye(3), [3, 0.5, -2]), tm.operators.L1(1.0)
    >>> result = tm.solve(tm.schemes.ForwardBackward(f, g), tol=1e-9)
    >>> print(result.status, result.x.round(3).tolist())
    converged [2.0, 0.0, -1.0]
    """
    _checks.keywords("solve", options, OPTIONS)
    if options.get("comm") is not None:
        from tmacpy.drivers.mpi._solve import solve_on_ranks

        return solve_on_ranks(scheme, options)
    if options.get("driver") is not None:
        raise ValueError("driver says how MPI ranks cooperate, so it needs comm")

    context = SolveContext(scheme, options)
    options = context.options
    kernel, rule = kernel_for(options["kernel"]), rule_for(options["relaxation"])
    if isinstance(rule, DELAY_RULES):
        # The rules are proved only for a nonexpansive T.
        scheme = context.scheme = scheme._nonexpansive()
    variable = context.variable()
    threads = threads_for(options["threads"], scheme.work(len(variable)), default_threads)
    if options["max_epochs"] is None:
        options["max_epochs"] = scheme.max_epochs
    screening = _checks.flag_or("screening", options["screening"], scheme.accelerated)
    working_set = _checks.flag_or("working_set", options["working_set"], scheme.accelerated)
    extrapolation = options["extrapolation"]
    extrapolates = _checks.flag_or("extrapolation", extrapolation, bool(scheme.extrapolated))
    extrapolate_from = 0 if extrapolates else -1
    if extrapolation is None and scheme.extrapolated is None and options["max_epochs"] is None:
        extrapolate_from = _LONG_SOLVE
    discipline = sharing_for(options["sharing"], threads)

    ignored = ignored_options(scheme, kernel, options)
    warn_of_ignored(ignored)
    for name, *_ in ignored:
        if name == "kernel":
            kernel = Shuffled()
        elif name == "block_size":  # it would split up steps that one agent must take
            options["block_size"] = None
        elif name == "threads":
            threads = 1
    tol, mode, seed = options["tol"], options["mode"], options["seed"]

    def report() -> object:
        return context.report(iteration.solution, state=variable, dual=iteration.dual)

    with single_threaded_blas(), Team(threads) as team, context.bar() as bar:
        iteration = scheme.start(variable, Settings(team, tol, options["block_size"], mode, seed))
        kernel._check(iteration.size)
        schedule = Schedule(iteration.update, kernel, options["block_size"] or 0, seed)
        agents = Agents(schedule, discipline, rule, options["controller"])
        monitor = Monitor(team, context.history, context.time_limit, report, bar)
        short_rounds = working_set and not scheme.accelerated
        loop = Loop(
            iteration,
            MODES[mode](agents, team),
            Stopping(tol, options["max_epochs"], short_rounds, options["check_every"] or 0),
            context.history,
            WorkingSet() if working_set else Selection() if screening else None,
            monitor.on_check if context.watched else None,
            screening=screening,
            working_set=working_set,
            extrapolate_from=extrapolate_from,
            auto_threads=options["threads"] is None,
        )
        verdict = monitor.watch(loop.run)

    def start() -> Result:
        own_seed = 0 if any(option.name == "seed" for option in ignored) else seed
        return solve(
            scheme, x0=options["x0"], threads=1, max_epochs=0, seed=own_seed, progress=False
        )

    return context.result(
        verdict,
        monitor.reason,
        iteration.solution,
        lambda: vars(start()),
        variable,
        threads=threads,
        delays=_delays(**agents.delays),
        relaxation=agents.relaxation,
        dual=iteration.dual,
        certificate=iteration.certificate,
        counts=iteration.counts,
    )


def _delays(bins: list[int], count: int, largest: int, total: float) -> Delays:
    return Delays(total / max(count, 1), largest, tuple(bins[: largest.bit_length() + 1]))
