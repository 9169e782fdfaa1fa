"""Many programs, side by side on threads."""

from __future__ import annotations

import inspect
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from operator import length_hint
from typing import Any, Unpack

import numpy as np

from tmacpy import _checks
from tmacpy._native.machine import default_threads
from tmacpy.drivers import Result, Status
from tmacpy.drivers._jobs import run_jobs
from tmacpy.drivers._options import SolveOptions, checked
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._program_object import Program

_KEYWORDS = inspect.signature(Program).parameters.keys()
_OPEN = {"c": None, "lower": -np.inf, "upper": np.inf, "bounds": (None, None), "constant": 0.0}
_SHARED = [name for name in _KEYWORDS if name not in _OPEN]
_LEAST_ENTRIES = 3000  # a smaller program is mostly Python, which runs on one thread at a time
_OF_ONE_SOLVE = "x0", "dual0", "callback", "checkpoint", "comm"


@takes_solve_options
def qp_batch(
    programs: Sequence[Mapping[str, Any]], **options: Unpack[SolveOptions]
) -> list[Result]:
    """Solves many linear, quadratic or cone programs, side by side on threads.

    Programs whose `Q`, `A` and `cones` are the very same objects are solved in their order as one
    `Program`, by each thread that gets some. That is quickest where neighbours are alike.

    Parameters
    ----------
    programs : sequence of dict
        For each program, the arguments of `Program` by name. `Q` may be left out.
    **options
        Those of `qp`, for each solve, except that all share the `threads`. `x0`, `dual0`,
        `callback` and `checkpoint` belong to one solve, and are refused.

    Returns
    -------
    list of Result
        In the order of the programs. Ctrl-C raises KeyboardInterrupt, as in a loop.

    Examples
    --------
    >>> shared = {"Q": np.eye(2), "c": [0, 0], "A": np.ones((1, 2))}
    >>> results = tm.problems.qp_batch([shared | {"lower": total} for total in (2, 4)])
    >>> [result.x.round(3).tolist() for result in results]
    [[1.0, 1.0], [2.0, 2.0]]
    """
    for name in _OF_ONE_SOLVE:
        if options.get(name) is not None:
            raise ValueError(f"{name} belongs to one solve, so qp_batch does not take it")
    if not isinstance(programs, Sequence):  # a generator might refill one array for all of them
        raise TypeError(f"programs must be a list of dicts, not a {type(programs).__name__}")
    members = list(programs)
    threads, families = checked(options)["threads"] or default_threads(), _families(members)
    entries = sum(_entries(members[own[0]]) * len(own) for own in families)
    threads = threads if entries >= _LEAST_ENTRIES * len(members) else 1
    share = math.ceil(len(members) / threads)
    runs = [own[k : k + share] for own in families for k in range(0, len(own), share)]
    results: dict[int, Result] = {}

    def solve_run(run: list[int], changes: SolveOptions) -> None:
        own, program, before = options | changes, None, members[run[0]]
        first: dict[str, Any] = {"Q": None, **before}
        for k in run:
            try:
                program = program or Program(**first)
                results[k] = program.solve(**_changes(before, members[k]), **own)
            except (TypeError, ValueError) as error:
                raise type(error)(f"programs[{k}]: {error}") from None
            if results[k].status == Status.INTERRUPTED:
                raise KeyboardInterrupt
            before = members[k]

    if run_jobs(solve_run, runs, options, sys.maxsize if threads > 1 else 0).interrupted:
        raise KeyboardInterrupt
    return [results[k] for k in range(len(members))]


def _families(members: list[Mapping[str, Any]]) -> list[list[int]]:
    """Of programs that differ only in their vectors."""
    families: dict[tuple[int, ...], list[int]] = {}
    for k, member in enumerate(members):
        if not isinstance(member, Mapping):
            raise TypeError(f"programs[{k}] must be a dict, not {type(member).__name__}")
        _checks.keywords(f"programs[{k}]: Program", member, _KEYWORDS)
        if member.get("c") is None:
            raise TypeError(f"programs[{k}] has no c")
        key = length_hint(member["c"]), *(id(member.get(name)) for name in _SHARED)
        families.setdefault(key, []).append(k)
    return list(families.values())


def _changes(before: Mapping[str, Any], member: Mapping[str, Any]) -> dict[str, Any]:
    changed = (name for name in _OPEN if member.get(name) is not before.get(name))
    return {name: _OPEN[name] if member.get(name) is None else member[name] for name in changed}


def _entries(member: Mapping[str, Any]) -> int:
    """Roughly, and of data that has not been checked."""
    matrices = [member.get("Q"), member.get("A")]
    with suppress(TypeError, LookupError):
        matrices += [cone[0] for cone in member.get("cones", ())]
    return sum(getattr(each, "nnz", None) or getattr(each, "size", 0) for each in matrices)
