"""Nonnegative matrix factorization."""

import argparse
import os
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_factorable
from ._flags import Parser, add_matrix_flags, at_least


def add_flags(parser: Parser) -> None:
    add_matrix_flags(parser, "A", None)
    parser.flag("--rank", type=at_least(1, int), default=10, help="the columns of W (default 10)")
    for factor in "WH":
        for norm, term in ("l1", f"|{factor}|_1"), ("l2", f"|{factor}|^2 / 2"):
            parser.flag(
                f"--{norm}-{factor.lower()}",
                type=at_least(0),
                default=0.0,
                metavar="LAM",
                help=f"add LAM {term} to |A - WH|^2 / 2",
            )
    parser.flag(
        "--observed",
        metavar="WHICH",
        help="fit only some entries: not-nan (NaN, NA and empty cells are missing), stored (those "
        "that a sparse file lists), or a file of 1 for observed and 0 for missing",
    )


def read(flags: argparse.Namespace) -> tuple[Any, ...]:
    """With missing entries, also their pattern, so that a checkpoint knows a 0 from a gap."""
    from tmacpy.schemes._nmf.observed_entries import observed_entries, suggesting

    is_file = flags.observed not in (None, "not-nan", "stored")
    if is_file and not os.path.exists(flags.observed):
        raise ValueError(f"--observed must be not-nan, stored or a file, not {flags.observed!r}")
    with suggesting("--observed not-nan"):
        (A,) = read_factorable(flags)
    if flags.observed is None:
        return (A,)
    observed = tm.io.read_matrix(flags.observed)[0] if is_file else flags.observed
    entries = observed_entries(A, observed)._array()
    pattern = entries.copy()
    pattern.data[:] = 1
    return entries, pattern


def solve(flags: argparse.Namespace, A: Any, pattern: Any = None, **options: Any) -> "tm.Result":
    def penalty(l1: float, l2: float) -> Any:
        return tm.operators.ElasticNet(l1, l2 / 2) if l1 or l2 else None

    return tm.problems.nmf(
        A,
        flags.rank,
        penalty_W=penalty(flags.l1_w, flags.l2_w),
        penalty_H=penalty(flags.l1_h, flags.l2_h),
        observed=None if pattern is None else "stored",
        **options,
    )


APP = App(
    name="nmf",
    summary="minimize |A - WH|^2 with W, H >= 0",
    example="-data A.mtx --rank 2 --out WH.npy",
    flags=[add_flags],
    read=read,
    solve=solve,
)
