"""Runs contests as the environment's settings say, and keeps their outcomes."""

import fnmatch
import json
import os
import re
import time
import zlib
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import note
from benchmarks.map import cells, data, ours, peers, report
from benchmarks.map.contest import Contest, Finding, Outcome, hold
from benchmarks.map.problem import Problem
from benchmarks.map.report import Row
from benchmarks.map.workers import BLAS, Entry, Solver
from tmacpy._native.machine import usable_cores
from tmacpy.io import atomic_write

MODES = "", "us", "winner", "report"


def run_map() -> str:
    seed, count = int(os.environ.get("SEED") or 1), int(os.environ.get("CELLS") or 60)
    drawn = cells.draw(seed, count)
    rows = {}
    for number in chosen([str(number) for number in range(count)]):
        cell = drawn[int(number)]
        title = str(cell) + (f" ({data.source_of(cell)})" if cell.columns == "real" else "")
        rows[cell] = settle(f"{seed}-{number}", number, title, partial(_contest_of_cell, cell), 2)
    report.heat_map(rows, f"seed {seed}", Path("results/map"))
    return f"Seed {seed}. {report.text(list(rows.values()))}"


def chosen(names: list[str]) -> list[str]:
    """Those that ONLY names, where * stands for any text."""
    only = os.environ.get("ONLY", "").replace(",", " ").split()
    if unknown := [name for name in only if not fnmatch.filter(names, name)]:
        raise SystemExit(f"ONLY has {', '.join(unknown)}; there are {', '.join(names)}")
    return [name for pattern in only for name in fnmatch.filter(names, pattern)] or names


def against(pattern: str, problem: Problem) -> tuple[Contest, str]:
    """The contest with only the peers whose names start with the regular expression."""
    contest, stamp = contest_of(problem)
    return contest._replace(peers=[p for p in contest.peers if re.match(pattern, p.name)]), stamp


def settle(
    key: str, name: str, title: str, build: Callable[[], tuple[Contest, str]], patience: float
) -> Row:
    """`build` gives the contest, and a description that tells its data from any other."""
    if (mode := os.environ.get("QUICK", "")) not in MODES:
        raise SystemExit(f"QUICK must be one of {', '.join(MODES[1:])}, not {mode}")
    file = Path(os.environ.get("MAP_CACHE") or "results/map-cache", f"{key}.json")
    started, kept = time.perf_counter(), _read(file) if mode else None
    if kept and kept.title == title and mode == "report":
        return kept
    try:
        with BLAS.limit(limits=1):
            contest, stamp = build()
    except OSError as error:
        row = Row(name, title, "", Outcome(trouble=f"no data: {error}"))
    else:
        known = kept.outcome if kept and (kept.title, kept.stamp) == (title, stamp) else None
        patience = float(os.environ.get("PATIENCE") or patience)
        row = Row(name, title, stamp, hold(contest, patience, known, mode == "winner"))
        if known is None:
            file.parent.mkdir(parents=True, exist_ok=True)
            with atomic_write(file) as stream:
                stream.write(json.dumps([*row[:3], asdict(row.outcome)], indent=1).encode())
    note(f"{' | '.join(report.line(row))} [{time.perf_counter() - started:.1f} s]")
    return row


def contest_of(problem: Problem) -> tuple[Contest, str]:
    entry = Entry("tmacpy", partial(_our_solver, problem), blas_threads=problem.threads)
    contest = Contest(entry, list(peers.entries(problem, usable_cores())), problem.objectives)
    (m, n), digest = problem.A.shape, np.r_[problem.lams, abs(problem.b).sum(), problem.A.sum()]
    checksum = zlib.crc32(" ".join(f"{value:.6g}" for value in digest).encode())
    return contest, f"{m:,} x {n:,}#{checksum:08x}"


def _contest_of_cell(cell: cells.Cell) -> tuple[Contest, str]:
    return contest_of(data.problem_of(cell))


def _our_solver(problem: Problem) -> Solver:
    return lambda tol: (
        partial(ours.reference, problem, tol) if tol else partial(ours.solve, problem)
    )


def _read(file: Path) -> Row | None:
    if not file.exists():
        return None
    name, title, stamp, fields = json.loads(file.read_text())
    fields["peers"] = {peer: Finding(**found) for peer, found in fields["peers"].items()}
    return Row(name, title, stamp, Outcome(**fields))
