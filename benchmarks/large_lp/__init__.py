"""LPs with millions of nonzeros, to 1e-4 on two threads, against SCS, HiGHS and PDLP.

ONLY=flow picks the families with that word, and LIMIT is the seconds for a run. VARIANTS=1 runs
both variants of SCS and of HiGHS's PDLP. ORTOOLS_PYTHON may name another Python for OR-Tools.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import note, table
from benchmarks.large_lp import entrants, families
from benchmarks.programs.sets import ACCURACY, Program, is_accurate

SECONDS = float(os.environ.get("LIMIT", "30"))
ORTOOLS_PYTHON = os.environ.get("ORTOOLS_PYTHON", sys.executable)
TOLERANCES = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
NETWORK = "OR-Tools network"
GRACE = 1.0  # seconds past the limit, after which a process is ended


class Family(NamedTuple):
    make: Callable[[], families.Model]
    optimum: float
    scs: str = "SCS direct"
    is_network: bool = False


# The optima of the flows are from the entrant NETWORK, and that of the cover from
# "HiGHS IPM" at 1e-8. PageRank's is known.
FAMILIES = {
    "optimal transport": Family(families.transport, 347_752_136, is_network=True),
    "set cover": Family(families.set_cover, 755.98899),
    "min-cost flow": Family(families.random_flow, 1_586_265_447, "SCS indirect", True),
    "PageRank": Family(families.pagerank, 250_000, "SCS indirect"),
}


class Run(NamedTuple):
    seconds: float
    is_accurate: bool


def run_once(name: str, tol: float, program: Program, folder: Path) -> Run:
    python = ORTOOLS_PYTHON if name.startswith("OR-Tools") else sys.executable
    command = [python, entrants.__file__, name, str(tol), str(SECONDS), str(folder)]
    threads = {f"{each}_NUM_THREADS": str(entrants.THREADS) for each in ("OMP", "MKL", "OPENBLAS")}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | threads) as child:
        assert child.stdout is not None
        child.stdout.readline()
        try:
            child.communicate(timeout=SECONDS + GRACE)
        except subprocess.TimeoutExpired:
            child.kill()
            note(f"{program.name}, {name} at {tol:g}: ended after its time")
            return Run(math.inf, False)
    if child.returncode:
        raise RuntimeError(f"{name} failed on {program.name}")
    with np.load(folder / "answer.npz") as answer:
        x, seconds = answer["x"], float(answer["seconds"])
    run = Run(seconds, len(x) == len(program.model["c"]) and is_accurate(program, x))
    note(f"{program.name}, {name} at {tol:g}: {run}")
    return run


def best_run(run_at: Callable[[float], Run], tolerances: list[float]) -> str:
    """From 1e-4, it loosens while the answer is accurate, or tightens until it is."""
    place = tolerances.index(ACCURACY)
    first = run_at(ACCURACY)
    found = {ACCURACY: first.seconds} if first.is_accurate else {}
    others = tolerances[:place][::-1] if first.is_accurate else tolerances[place + 1 :]
    last = first
    for tol in others:
        if last.is_accurate != first.is_accurate or not (
            last.is_accurate or last.seconds < SECONDS
        ):
            break
        if (last := run_at(tol)).is_accurate:
            found[tol] = last.seconds
    tol = min(found, key=found.__getitem__, default=0.0)
    if found.get(tol, math.inf) >= SECONDS:
        return f"over {SECONDS:g}" if found or last.seconds >= SECONDS else "inaccurate"
    return f"{found[tol]:.1f}" + ("" if tol == ACCURACY else f" at 1e{math.log10(tol):.0f}")


def race(title: str, family: Family, names: list[str]) -> list[str]:
    model = family.make()
    program = Program(title, model | {"constant": 0}, family.optimum)
    cells = [title, "{:,} x {:,}".format(*model["A"].shape), f"{model['A'].nnz / 1e6:.1f}M"]
    with tempfile.TemporaryDirectory() as folder:
        entrants.save(model, Path(folder))
        for name in names:
            name = family.scs if name == "SCS" else name
            if name == NETWORK and not family.is_network:
                cells.append("")
                continue
            tolerances = [ACCURACY] if name in ("tmacpy", "HiGHS simplex", NETWORK) else TOLERANCES
            run_at = partial(run_once, name, program=program, folder=Path(folder))
            cells.append(best_run(run_at, tolerances))
    return cells


def run() -> str:
    names = ["tmacpy", "SCS", "HiGHS simplex", "HiGHS IPM", "HiGHS cuPDLP-C", "OR-Tools PDLP"]
    names = [*entrants.ENTRANTS] if os.environ.get("VARIANTS") else [*names, NETWORK]
    only = os.environ.get("ONLY", "")
    rows = [race(title, family, names) for title, family in FAMILIES.items() if only in title]
    return table(["family", "shape", "nonzeros", *names], rows)
