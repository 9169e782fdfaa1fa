"""The program that test_mpi.py starts under mpiexec: `on_ranks.py SCENARIO DATA_FOLDER`.

Rank 0 prints one JSON object, with an entry for each case.
"""

import contextlib
import dataclasses
import functools
import io
import json
import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from solvers import calls

import tmacpy as tm
from tmacpy import schemes
from tmacpy.mpi import Consensus, Decentralized, ParameterServer
from tmacpy.operators import L1, L1Ball, LogisticLoss, NonNegative, SquareLoss
from tmacpy.operators._smooth.row_sums import RowSums

comm = MPI.COMM_WORLD
DRIVERS = "newton", "server", "admm", "decentralized"
# Uneven shares of the 270 samples. Rank 0 is empty among three, and rank 2 among four.
CUTS = {1: [0, 270], 2: [0, 200, 270], 3: [0, 0, 90, 270], 4: [0, 30, 150, 150, 270]}
OWN = slice(*CUTS[comm.size][comm.rank : comm.rank + 2])
WHOLE_A, WHOLE_B = tm.io.read_libsvm(Path(sys.argv[2], "libsvm/heart_scale"))
A, b = WHOLE_A[OWN], WHOLE_B[OWN]


def summary(result):
    assert len(set(comm.allgather(result.x.tobytes()))) == 1, "the ranks differ"
    fields = "status", "objective", "gap", "epochs", "intercept", "threads"
    return {name: getattr(result, name) for name in fields} | {
        "x": result.x.tolist(),
        "delay": result.delays.max,
        **vars(result.traffic),
    }


def logistic(scheme, g=None, driver=None, policies=None, **options):
    f = LogisticLoss(*tm.mpi.share(A, b, comm, classes=True))
    return summary(
        tm.solve(scheme(f, g or L1(1.0), **policies or {}), comm=comm, driver=driver, **options)
    )


def optima():
    cases = {
        f"{name} {driver} {mode}": summary(
            getattr(tm.problems, name)(A, b, comm=comm, driver=driver, mode=mode)
        )
        for driver in DRIVERS
        for name, mode in [("l1_logistic", "async"), ("lasso", "sync")]
    }
    for driver in "newton", "admm", "decentralized":
        cases[f"svm {driver} async"] = summary(tm.problems.svm(A, b, comm=comm, driver=driver))
    return cases


def awkward_shares():
    """Sorted by label, so that ranks see one class; words as labels; weights; narrow shares."""
    order = np.argsort(WHOLE_B, kind="stable")[OWN]
    rows, labels = WHOLE_A[order], np.where(WHOLE_B[order] > 0, "yes", "no")
    options = {"intercept": True, "sample_weight": order % 3, "comm": comm, "threads": 2}
    cases = {
        f"{name} {driver}": summary(
            getattr(tm.problems, name)(rows, labels, driver=driver, **options)
        )
        for name, driver in [
            *(("l1_logistic", driver) for driver in DRIVERS),
            ("l2_logistic", None),
            ("l2_svm", None),
            ("svm", None),
        ]
    }
    narrow = A[:, :9] if comm.rank == 1 else A if len(b) else None
    cases["narrow"] = summary(tm.problems.lasso(narrow, b, comm=comm))
    cases["dense"] = summary(tm.problems.least_squares(A.toarray(), b, comm=comm))
    cases["huber"] = summary(tm.problems.huber(A, b, 0.5, comm=comm))
    cases["trivial"] = summary(tm.problems.lasso(A, 0 * b, comm=comm))
    rare = np.c_[np.random.default_rng(comm.rank).normal(size=len(b)), np.arange(len(b)) == 0]
    labels = np.resize([1, -1], len(b))
    cases["partly separable"] = summary(tm.problems.l1_logistic(rare, labels, 0.0, comm=comm))
    cases["separable"] = summary(tm.problems.l1_logistic(b[:, None], b, 0.0, comm=comm))
    wide = np.random.default_rng(0).standard_normal((40, 120))[comm.rank :: comm.size]
    cases["wide"] = summary(tm.problems.lasso(wide, wide[:, :3].sum(axis=1), 1e-5, comm=comm))
    stamps = WHOLE_A.toarray()[OWN, :3] + np.array([1e12, 0, 0])
    cases["timestamps"] = summary(tm.problems.least_squares(stamps, b, intercept=True, comm=comm))
    cases["numpy.True_"] = summary(
        tm.problems.least_squares(stamps, b, intercept=np.True_, comm=comm)
    )
    twins = (WHOLE_A @ np.eye(13, 2) @ [[1, 1], [0, 1e-6]])[OWN]
    cases["twins"] = summary(tm.problems.least_squares(twins, b, comm=comm, max_epochs=50))
    return cases


def servers():
    small = ParameterServer(batch=20)
    # With no bound on delays, a worker that starts late would miss most of a short run.
    paced = ParameterServer(batch=20, staleness=2)
    f = SquareLoss(*tm.mpi.share(A, b, comm))
    return {
        "sharded": logistic(schemes.PIAG, driver=ParameterServer(servers=3, staleness=1)),
        "top-k": logistic(schemes.PIAG, driver=ParameterServer(top_k=4)),
        "quantized": logistic(schemes.PIAG, driver=ParameterServer(bits=4)),
        "both": logistic(schemes.PIAG, driver=ParameterServer(servers=2, top_k=6, bits=3)),
        "piag in parts": logistic(schemes.PIAG, driver=ParameterServer(batch=60)),
        "saga": logistic(schemes.SAGA, driver=small),
        "sag": logistic(schemes.SAG, driver=small),
        "svrg": logistic(schemes.SVRG, driver=small),
        "heavy ball": logistic(schemes.HeavyBall),
        "nesterov": logistic(schemes.Nesterov, mode="sync"),
        "noisy sgd": logistic(schemes.SGD, driver=paced),
        "noisy adam": logistic(schemes.Adam, driver=paced),
        "noisy adamax": logistic(schemes.Adamax, driver=paced),
        "ball server": logistic(schemes.PIAG, L1Ball(2.0)),
        "ball admm": logistic(lambda f, g: schemes.ConsensusADMM([f], g), L1Ball(2.0)),
        "orthant": summary(tm.solve(schemes.ProxNewton(f, NonNegative()), comm=comm)),
        "too long": summary(tm.solve(schemes.PIAG(f, step=1.0), comm=comm)),
        "steps": logistic(schemes.PIAG, policies={"step": 1e-3}, mode="sync", max_epochs=7),
    }


def traffic():
    options = {"mode": "sync", "max_epochs": 20, "check_every": 20, "tol": 0}
    drivers = {
        "server": ParameterServer(),
        "sharded": ParameterServer(servers=2),
        "compressed": ParameterServer(top_k=4, bits=6),
        "admm": Consensus(),
        "ring": Decentralized(),
        "line": Decentralized(graph=[(3, 1), (1, 0), (0, 2)]),
    }
    rows = slice(comm.rank, None, comm.size)
    targets, send = set(), tm.drivers.mpi._transport.Transport.send

    def spy(post, target, *message):
        targets.add(target)
        send(post, target, *message)

    tm.drivers.mpi._transport.Transport.send, cases = spy, {}
    for name, driver in drivers.items():
        targets.clear()
        runs = [
            summary(
                tm.problems.lasso(WHOLE_A[rows], WHOLE_B[rows], comm=comm, driver=driver, **options)
            )
            for _ in range(2)
        ]
        cases[name] = runs[0] | {"again": runs[1]["x"], "targets": comm.allgather(sorted(targets))}
    return cases


def stragglers():
    """The last rank sleeps in each job. Counts the jobs of every rank."""
    jobs, compute, cases = [], tm.drivers.mpi._rank.Rank.compute, {}

    def counted(rank, work, then):
        jobs.append(1)
        compute(rank, lambda: (time.sleep(0.05 * (comm.rank == comm.size - 1)), work())[1], then)

    tm.drivers.mpi._rank.Rank.compute = counted
    for name, driver in {
        "server": ParameterServer(),
        "bounded server": ParameterServer(staleness=2),
        "admm": Consensus(),
        "bounded admm": Consensus(staleness=2),
        "decentralized": Decentralized(),
    }.items():
        jobs.clear()
        rows = slice(comm.rank, None, comm.size)
        tm.problems.lasso(
            WHOLE_A[rows], WHOLE_B[rows], comm=comm, driver=driver, max_epochs=12, tol=0
        )
        cases[name] = comm.allgather(len(jobs))
    return cases


def options():
    """For each driver and option: "acts", "warns", "refused", or what is wrong."""
    f, g = LogisticLoss(*tm.mpi.share(A, b, comm, classes=True)), L1(1.0)

    def run(kind, driver, settings, more):
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            contextlib.redirect_stderr(io.StringIO()) as bar,
        ):
            try:
                result = tm.solve(
                    kind(f, g, **settings), comm=comm, driver=driver,
                    **{"mode": "sync", "tol": 0, "max_epochs": 4, "threads": 1} | more,
                )  # fmt: skip
            except ValueError as error:
                return str(error), None
        seen = result.x.tolist(), result.history.epochs.tolist(), result.threads
        seen += result.traffic.messages, result.iterates is None, comm.bcast(bool(bar.getvalue()))
        return seen, {re.match(r"\w+", str(warning.message))[0] for warning in caught}

    def verdict(name, before, after):
        if after[1] is None:
            return "refused" if name in after[0] else after[0]
        if name in after[1] - before[1]:
            return "warns" if name == "mode" or after[0] == before[0] else "warns, and yet acts"
        return "does nothing, silently" if after[0] == before[0] else "acts"

    of_solve = {
        "x0": np.ones(13), "dual0": np.ones(3), "threads": 2, "mode": "locked", "kernel": "cyclic",
        "block_size": 2, "relaxation": 0.5, "tol": 10, "max_epochs": 1, "time_limit": 0, "seed": 1,
        "callback": lambda at: True, "record": "iterates", "check_every": 3, "screening": True,
        "working_set": True, "extrapolation": True, "controller": False, "sharing": "atomic",
        "progress": True,
    }  # fmt: skip
    of_drivers = {
        "servers": 2, "staleness": 1, "batch": 10, "top_k": 2, "bits": 3, "pull": 2.0,
        "graph": [(0, 1), (0, 2)],
    }  # fmt: skip
    of_schemes = {
        "boosting": "momentum", "smoothing": "adagrad", "step": 1e-4, "batch": 8, "coordinates": 3,
        "order": "shuffled", "observer": Freeze(),
    }  # fmt: skip
    cases = {}
    for label, kind, make in [
        ("newton", schemes.ProxNewton, tm.mpi.Newton),
        ("admm", schemes.ForwardBackward, Consensus),
        ("decentralized", schemes.ForwardBackward, Decentralized),
        ("server", schemes.SGD, ParameterServer),
        ("server in batches", schemes.SGD, functools.partial(ParameterServer, batch=20)),
    ]:
        before = run(kind, make(), {}, {})
        assert before[1] == set(), before
        trials = {name: (make(), {}, {name: value}) for name, value in of_solve.items()}
        for field in dataclasses.fields(make()):
            trials[f"driver's {field.name}"] = make(**{field.name: of_drivers[field.name]}), {}, {}
        for name in of_schemes if kind is schemes.SGD else ["step"] * (label != "newton"):
            trials[f"scheme's {name}"] = make(), {name: of_schemes[name]}, {}
        for name, trial in trials.items():
            cases[f"{label}: {name}"] = verdict(name.split()[-1], before, run(kind, *trial))

    def consensus(f, g, **settings):
        return schemes.ConsensusADMM([f], g, **settings)

    for name, kind, settings, more in [
        ("step", consensus, {"step": 1e-6}, {}),
        ("working_set", schemes.ProxNewton, {}, {"working_set": False}),
        ("batch", schemes.PIAG, {"batch": 8}, {}),
    ]:
        before, after = run(kind, None, {}, {}), run(kind, None, settings, more)
        assert before[1] == set(), before
        cases[f"default driver: {name}"] = verdict(name, before, after)
    return {name: sorted(set(comm.allgather(found))) for name, found in cases.items()}


def methods():
    """Whether method="arock" changes x and whether it warns, for each problem and driver."""

    def run(call, method, driver):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result = call({"method": method}, comm=comm, driver=driver, mode="sync", max_epochs=2)
        return result.x.tolist(), [str(warning.message).split(":")[0] for warning in caught]

    cases = {}
    for name, call in calls().items():
        if (
            {"method", "sample_weight"} <= set(call.optional())
            and " " not in name
            and name != "glm"
        ):
            for driver in None, "admm", "newton", "decentralized":
                (before, _), (after, warned) = (run(call, m, driver) for m in ("auto", "arock"))
                cases[f"{name} {driver}"] = [before != after, warned]
    return cases


def every_solver():
    cases = {}
    for name, call in calls().items():
        try:
            cases[name] = f"runs on {call(comm=comm, max_epochs=1).traffic.ranks}"
        except ValueError as error:
            cases[name] = str(error)
    return cases


class Freeze(schemes.policies.Policy):
    def update(self, step):
        step.size = 0


def errors():
    last, fit = comm.rank == comm.size - 1, tm.problems.l1_logistic
    f = LogisticLoss(*tm.mpi.share(A, b, comm, classes=True))

    class Failing(schemes.policies.Policy):
        def update(self, step):
            if comm.rank == 1 and step.number == 30:
                raise KeyError("the policy gave up")

    def fail_in_a_job(driver):
        product, calls = RowSums.product, iter(range(25))

        def failing(share, x):
            if last and next(calls, None) is None:
                raise MemoryError("the job gave up")
            return product(share, x)

        RowSums.product = failing
        try:
            fit(A, b, comm=comm, driver=driver, tol=0)
        finally:
            RowSums.product = product

    cases = {
        "nan": lambda: fit(sp.csr_array(A * (np.nan if last else 1)), b, comm=comm),
        "labels": lambda: fit(A, b + 0.5 * last, comm=comm),
        "one class": lambda: fit(A, abs(b), intercept=True, comm=comm),
        "length": lambda: fit(A, b[last:], comm=comm),
        "lam": lambda: fit(A, b, 1.0 + last, comm=comm),
        "svm lam": lambda: tm.problems.svm(A, b, 1.0 + last, comm=comm),
        "delta": lambda: tm.problems.huber(A, b, 1.0 + last, comm=comm),
        "weights": lambda: fit(A, b, penalty_weight=np.arange(13) + last, comm=comm),
        "tol": lambda: fit(A, b, tol=-1 if last else 1, comm=comm),
        "nothing": lambda: fit(None, None, comm=comm),
        "kernel": lambda: fit(A, b, kernel="cyclic", comm=comm),
        "graph": lambda: fit(A, b, driver=Decentralized(graph=[(0, 1)]), comm=comm),
        "callback": lambda: fit(A, b, callback=lambda at: at.epochs > 1 and 1 / 0, comm=comm),
        "scheme": lambda: tm.solve(schemes.FISTA(f), comm=comm),
        "certificate": lambda: tm.solve(
            schemes.PIAG(f).certified_by(schemes.Certificate()), comm=comm
        ),
        "flags as numbers": lambda: fit(A, b, controller=1, screening=0, comm=comm),
        "policy": lambda: tm.solve(
            schemes.PIAG(f, observer=Failing()), comm=comm, driver=ParameterServer(servers=2)
        ),
        **{f"job {driver}": lambda driver=driver: fail_in_a_job(driver) for driver in DRIVERS},
    }
    for name, case in cases.items():
        try:
            cases[name] = repr(case())
        except Exception as error:
            cases[name] = f"{type(error).__name__}: {error}"
    stops = {"callback stop": {"callback": lambda at: at.epochs > 3}, "time": {"time_limit": 0.05}}
    for name, stop in stops.items():
        cases[name] = fit(A, b, driver="admm", tol=0, comm=comm, **stop).status
    return {name: comm.allgather(outcome) for name, outcome in cases.items()}


if __name__ == "__main__":
    report = globals()[sys.argv[1]]()
    if comm.rank == 0:
        print(json.dumps(report))
