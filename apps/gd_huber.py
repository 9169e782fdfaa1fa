"""Huber regression."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import Parser, add_data_flags, at_least


def add_flags(parser: Parser) -> None:
    parser.flag("--delta", type=at_least(0), default=1.0, help="where squares end (default 1)")


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.huber(A, b, flags.delta, intercept=flags.intercept, **options)


APP = App(
    name="gd-huber",
    summary="minimize sum huber(a_i.x - b_i)",
    flags=[add_data_flags, add_flags],
    read=read_samples,
    solve=solve,
)
