"""Each solver on two threads. `python entrants.py NAME TOL SECONDS FOLDER` runs one.

Each gets a process, since some overrun their limit in the set-up. An entrant puts the data in its
own form, untimed, and returns the call to time.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

THREADS = 2
Model = dict[str, Any]
Solve = Callable[[], Any]


def save(model: Model, folder: Path) -> None:
    sp.save_npz(folder / "A.npz", model["A"], compressed=False)
    np.savez(folder / "vectors.npz", model["c"], model["lower"], model["upper"], *model["bounds"])


def _load(folder: Path) -> Model:
    c, lower, upper, *bounds = np.load(folder / "vectors.npz").values()
    A = sp.load_npz(folder / "A.npz")
    A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return {"c": c, "A": A, "lower": lower, "upper": upper, "bounds": tuple(bounds)}


def _tmacpy(model: Model, tol: float, seconds: float) -> Solve:
    from tmacpy.problems import lp

    return lambda: lp(**model, tol=tol, time_limit=seconds, threads=THREADS, progress=False).x


def _scs(linear_solver: str, model: Model, tol: float, seconds: float) -> Solve:
    import scs

    rows = sp.vstack([model["A"], sp.eye_array(len(model["c"]))], "csr")
    lower, upper = map(np.append, (model["lower"], model["upper"]), model["bounds"])
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    A = sp.csc_matrix(sp.vstack([rows[equal], rows[below], -rows[above]]))
    data = {"c": model["c"], "A": A, "b": np.r_[upper[equal], upper[below], -lower[above]]}
    cones = {"z": int(equal.sum()), "l": int(below.sum() + above.sum())}
    return lambda: scs.solve(
        data, cones, eps_abs=tol, eps_rel=tol, max_iters=10**8, time_limit_secs=seconds,
        linear_solver=linear_solver, verbose=False,
    )["x"]  # fmt: skip


def _highs(solver: str, model: Model, tol: float, seconds: float) -> Solve:
    import highspy

    A, lp, highs = model["A"], highspy.HighsLp(), highspy.Highs()
    lp.num_row_, lp.num_col_ = A.shape
    lp.col_cost_, (lp.col_lower_, lp.col_upper_) = model["c"], model["bounds"]
    lp.row_lower_, lp.row_upper_ = model["lower"], model["upper"]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    options: dict[str, Any] = {"solver": solver, "threads": THREADS, "time_limit": seconds}
    options["presolve"] = "off"  # it takes 4 to 13 seconds, and removes under 2%
    if solver != "simplex":
        options |= {"kkt_tolerance": tol, "run_crossover": "off"}
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(lp)

    def solve() -> Any:
        highs.run()
        return highs.getSolution().col_value

    return solve


def _pdlp(model: Model, tol: float, seconds: float) -> Solve:
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    lp = pdlp.QuadraticProgram()
    lp.objective_vector, lp.constraint_matrix = model["c"], sp.csc_matrix(model["A"])
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = model["lower"], model["upper"]
    lp.variable_lower_bounds, lp.variable_upper_bounds = model["bounds"]
    settings = solvers_pb2.PrimalDualHybridGradientParams(num_threads=THREADS)
    settings.termination_criteria.time_sec_limit = seconds
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_absolute = criteria.eps_optimal_relative = tol
    return lambda: pdlp.primal_dual_hybrid_gradient(lp, settings).primal_solution


def _network(model: Model, tol: float, seconds: float) -> Solve:
    """OR-Tools' cost scaling, which is exact. It takes only an incidence matrix and integers."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    A, net = model["A"], model["lower"].astype(np.int64)
    capacities = np.minimum(model["bounds"][1], net.max() * 2**10).astype(np.int64)

    def solve() -> Any:
        graph = SimpleMinCostFlow()
        arcs = graph.add_arcs_with_capacity_and_unit_cost(
            A.indices[A.data > 0], A.indices[A.data < 0], capacities, model["c"].astype(np.int64)
        )
        graph.set_nodes_supplies(np.arange(len(net)), net)
        graph.solve()
        return graph.flows(arcs)

    return solve


ENTRANTS: dict[str, Callable[[Model, float, float], Solve]] = {
    "tmacpy": _tmacpy,
    "SCS direct": partial(_scs, "auto"),
    "SCS indirect": partial(_scs, "cpu_indirect"),
    "HiGHS simplex": partial(_highs, "simplex"),
    "HiGHS IPM": partial(_highs, "ipx"),
    "HiGHS cuPDLP-C": partial(_highs, "pdlp"),
    "HiGHS HiPDLP": partial(_highs, "hipdlp"),
    "OR-Tools PDLP": _pdlp,
    "OR-Tools network": _network,
}

if __name__ == "__main__":
    name, tol, limit, folder = sys.argv[1:]
    run = ENTRANTS[name](_load(Path(folder)), float(tol), float(limit))
    print(flush=True)  # the clock starts
    started = time.perf_counter()
    x = run()
    np.savez(Path(folder, "answer.npz"), seconds=time.perf_counter() - started, x=x)
