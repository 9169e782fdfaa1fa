"""A solve on MPI ranks: what each rank sets up, and the outer loop of rank 0."""

from dataclasses import replace
from typing import Any

import numpy as np

from tmacpy import schemes
from tmacpy._checks import Vector, choice
from tmacpy._native.team import Team
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._context import SolveContext
from tmacpy.drivers._ignored import warn_of_ignored
from tmacpy.drivers._options import OPTIONS, SolveOptions
from tmacpy.drivers._parts import threads_for
from tmacpy.drivers._result import Delays, Result, Status, Traffic
from tmacpy.drivers._stopping import Stopping, Verdict
from tmacpy.drivers.mpi._consensus import Consensus, Decentralized
from tmacpy.drivers.mpi._driver import Driver, Local, Newton
from tmacpy.drivers.mpi._ignored import ignored_on_all, ignored_on_rank
from tmacpy.drivers.mpi._rank import Rank, SumsOverRanks, spanning_tree
from tmacpy.drivers.mpi._server import ParameterServer
from tmacpy.drivers.mpi._world import (
    check_comm,
    cores_of_rank,
    gather,
    on_interrupt,
    require_same,
    together,
)
from tmacpy.operators import Loss, MiniBatchLoss
from tmacpy.operators._smooth.row_sums import Rows, RowSums
from tmacpy.operators._whole import WholePenalty
from tmacpy.schemes import ConsensusADMM, ForwardBackward, ProxGradient, ProxNewton, Subgradient
from tmacpy.schemes._optimality.summed_problem import SummedProblem
from tmacpy.schemes._svm.smoothed_hinge import HingeRows

DRIVERS: dict[str, type[Driver]] = {
    "newton": Newton,
    "server": ParameterServer,
    "admm": Consensus,
    "decentralized": Decentralized,
}
_DEFAULTS = {ProxNewton: "newton", ProxGradient: "server", ForwardBackward | ConsensusADMM: "admm"}
_UPDATES = "point", "change", "news"


def solve_on_ranks(scheme: Any, given: SolveOptions) -> Result:
    """Every rank gets the result, or the error of any. Limits and x0 are those of rank 0."""
    comm = given["comm"]
    check_comm(comm)
    cores = cores_of_rank(comm)
    with together(comm):
        shared: Any = {
            name: value for name, value in given.items() if not OPTIONS[name].one_machine
        }
        context = SolveContext(scheme, shared)
        options = context.options
        f = _loss_of(scheme)  # first, since a problem that does not fit may set options itself
        _refuse_options_of_one_machine(given)
        options["working_set"] = given.get("working_set")
        driver, mode = _driver_of(scheme, options["driver"]), options["mode"]
        driver._accept(scheme, comm.size)
        parents = spanning_tree(comm.size, driver._graph(comm.size))
        threads = threads_for(options["threads"], f.matrix.nnz, lambda: cores)
        ramp = np.linspace(1, 2, scheme.size)
        probe = f"{scheme.g.prox(1e-3)(ramp) @ ramp:.12g}"
        if "gradients" in options["record"]:
            raise ValueError("with comm, only iterates can be recorded")
        ignored = ignored_on_rank(scheme, driver, options)
    facts = {
        "the scheme": type(scheme).__name__, "the loss": type(f).__name__, "g": repr(scheme.g),
        "the number of features": scheme.size, "intercept": scheme.intercept, "mode": mode,
        "the driver": repr(driver), "whether there is a checkpoint": bool(context.saver),
        "delta": getattr(f, "delta", None), "lam": getattr(scheme, "lam", f._curvature),
        "a probe of g's weights": probe,
    }  # fmt: skip
    require_same(comm, facts)
    own = f.matrix.shape[0], context.saver and context.saver.digest, ignored
    counts, digests, by_rank = zip(*gather(comm, own), strict=True)
    workers = [number for number, count in enumerate(counts) if count]

    with single_threaded_blas(), np.errstate(all="ignore"):
        with together(comm):  # a warning may be an error on some ranks
            warn_of_ignored(ignored_on_all([by_rank[number] for number in workers or [0]]))
            teams = Team(threads), Team(threads)
        with teams[0] as checking, teams[1] as working:
            bound = f._bound(working)
            rows = HingeRows(bound, scheme.caps) if hasattr(scheme, "caps") else Rows(bound)
            handler = RankHandler(driver, RowSums(rows, checking), teams)
            rank = Rank(comm, parents, handler.answer)
            handler.local = Local(
                rank, scheme, scheme.g._bound(working), RowSums(rows, working), workers,
                sum(counts), mode == "sync", options["seed"], options["max_epochs"],
                lambda: rank.alarmed or context.history.seconds >= context.time_limit, checking,
            )  # fmt: skip
            # Ctrl-C must not leave a message half handled, so it only raises the alarm.
            with on_interrupt(lambda: setattr(rank, "interrupted", True)):
                if comm.rank:
                    outcome = rank.serve()
                else:
                    try:
                        start = context.variable(list(digests))
                        outcome = _lead(context, handler, start[: f.size])
                    except BaseException as error:
                        outcome = error
                    outcome = rank.finish(outcome)
            rank.transport.close()
    if isinstance(outcome, BaseException):
        raise outcome
    return outcome


class RankHandler:
    """A rank's answers to rank 0."""

    local: Local

    def __init__(self, driver: Driver, share: RowSums, teams: tuple[Team, ...]) -> None:
        self.driver, self._share, self._teams = driver, share, teams

    def answer(self, question: str, *arguments: Any) -> Any:
        if question == "share":
            answer = getattr(self._share, arguments[0])(*arguments[1:])
        else:
            answer = getattr(self, f"_{question}")(*arguments)
        for team in self._teams:
            team.raise_failure()
        return answer

    def _survey(self, *arguments: Any) -> Any:
        return self.driver._survey(self.local, *arguments)

    def _begin(self, x: Vector, plan: Any) -> None:
        """The actors send nothing until they are allowed to, when those of all ranks exist."""
        self.local.limit = 0
        self.local.rank.actors = self.driver._actors(self.local, x, plan)

    def _allow(self, epochs: float) -> None:
        self.local.limit = epochs

    def _halt(self) -> None:
        self.local.rank.halt()

    def _snapshot(self, epochs: int) -> list[tuple[int, Vector]]:
        rank = self.local.rank
        holders: list[Any] = [actor for actor in rank.actors if hasattr(actor, "x")]
        rank.transport.wait(
            lambda: rank.alarmed or all(actor.epochs >= epochs for actor in holders)
        )
        return [(actor.first, actor.x) for actor in holders if actor.first or not rank.number]

    def _account(self) -> tuple[Any, list[Any]]:
        transport = self.local.rank.transport
        counts = [transport.bytes.total(), transport.messages.total()]
        counts += [
            sum(count[topic] for topic in _UPDATES)
            for count in (transport.bytes, transport.messages)
        ]
        return np.array(counts), list(enumerate(self.local.delays))


def _lead(context: SolveContext, handler: RankHandler, x: Vector) -> Result:
    local, rows = handler.local, handler.local.share.rows
    rank, history, size = local.rank, context.history, local.scheme.size
    g = WholePenalty(local.g, size)
    if local.g._constrains:
        x = g.prox(x, np.full(len(x), 1e-30))
    tol, check_every = context.options["tol"], context.options["check_every"]
    problem = SummedProblem(SumsOverRanks(rank.ask), rows.loss, g, rows.smoothed, tol)
    check = first = problem.check(x)
    if first.blown_up:
        raise ValueError("the objective at the starting point overflows doubles; rescale the data")
    advance = handler.driver._lead(local, problem, first)
    stopping = Stopping(tol, local.max_epochs, False, check_every or 0, schemes.Scheme._patience)
    epochs = 0
    with context.bar() as bar:
        while True:
            judged = (
                check._replace(blown_up=False) if check.blown_up and local.recovers() else check
            )
            verdict, interval = stopping.verdict(judged, epochs, local.stopped())
            nonzeros = np.count_nonzero(check.x[:size])
            history.add(epochs, check.objective, check.gap, check.residual, int(nonzeros))
            if not check.blown_up and context.report(check.x) and verdict == Verdict.RUNNING:
                verdict, rank.interrupted = Verdict.STOPPED, True
            if bar:
                bar.show(history)
            if verdict != Verdict.RUNNING:
                break
            x, done = advance(check, interval)
            check, epochs = problem.check(x), epochs + done
    rank.ask("halt")
    (sent, messages, update_bytes, update_messages), delays = rank.ask("account")
    result = context.result(
        Verdict.DIVERGED if check.blown_up else verdict,
        Status.INTERRUPTED if rank.alarmed or rank.interrupted else Status.TIME_LIMIT,
        check.x,
        lambda: context.point(first.x, history.latest(2**62)[0]),
        threads=local.share.team.size,
        delays=_delays(delays),
        relaxation=1.0,
    )
    counts = sent, messages, rank.rounds, update_bytes, update_messages
    return replace(result, traffic=Traffic(rank.size, *map(int, counts)))


def _refuse_options_of_one_machine(options: SolveOptions) -> None:
    for name, value in options.items():
        option = OPTIONS[name]
        if not option.one_machine or value is None:
            continue
        # To switch off screening, say, asks for nothing.
        if name == "dual0" or value != (option.default or False):
            raise ValueError(f"{name} is an option of one machine, and not for use with comm")


def _refuse_schemes_of_one_machine(scheme: Any) -> None:
    if isinstance(scheme, Subgradient):
        name, reason = "Subgradient", "ranks keep no best point, and their test needs a smooth loss"
    elif isinstance(scheme, ProxGradient) and scheme._keeps_points:
        name, reason = "Finito", "a server keeps no table of points; SAG and SAGA need none"
    elif isinstance(getattr(scheme, "f", None), MiniBatchLoss):
        name, reason = "a MiniBatchLoss", "ranks need the rows of a Loss, such as ScalarLoss"
    else:
        return
    raise ValueError(f"{name} does not run on MPI, so leave out comm: {reason}")


def _loss_of(scheme: Any) -> Loss:
    _refuse_schemes_of_one_machine(scheme)
    functions = getattr(scheme, "functions", [getattr(scheme, "f", None)])
    known = any(isinstance(scheme, kind) for kind in _DEFAULTS) or hasattr(scheme, "caps")
    if not (known and len(functions) == 1 and isinstance(functions[0], Loss)):
        name = type(scheme).__name__
        raise ValueError(
            "this problem does not run on MPI, so leave out comm. Ranks need one loss over "
            "samples each, as in the regressions and classifiers, or in ProxNewton, "
            "ForwardBackward, ProxGradient or ConsensusADMM"
            + (f"; {name} here does not fit" if name in schemes.__all__ else "")
        )
    if functions[0]._needs_whole:
        raise ValueError("ranks share out the rows of A, so with comm it must not be matrix-free")
    if functions[0]._width > 1 or functions[0].has_bounded_curvature is False:
        raise ValueError("with comm, the loss must have one output and a bounded curvature")
    if isinstance(scheme, ProxNewton) and not scheme.g.is_separable:
        raise ValueError("with comm, ProxNewton needs a separable penalty")
    if isinstance(scheme, ForwardBackward) and scheme.step is not None:
        raise ValueError("with comm, only ProxGradient takes a step")
    if scheme._certificates:
        raise ValueError("certified_by is for one machine, and not for use with comm")
    return functions[0]


def _driver_of(scheme: Any, driver: str | Driver | None) -> Driver:
    if driver is None:
        named = (name for kind, name in _DEFAULTS.items() if isinstance(scheme, kind))
        driver = next(named, "newton" if scheme.accelerated else "admm")
    return driver if isinstance(driver, Driver) else DRIVERS[choice("driver", driver, DRIVERS)]()


def _delays(counts: list[tuple[int, int]]) -> Delays:
    seen = [(delay, count) for delay, count in counts if count] or [(0, 0)]
    delays, times = np.array(seen).T
    bins = np.bincount([int(delay).bit_length() for delay in delays], times)
    return Delays(
        float(delays @ times / max(times.sum(), 1)), int(delays.max()), tuple(map(int, bins))
    )
