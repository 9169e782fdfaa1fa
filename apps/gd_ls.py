"""Least squares."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.least_squares(A, b, intercept=flags.intercept, **options)


APP = App(
    name="gd-ls",
    summary="minimize |Ax - b|^2 / 2",
    flags=[add_data_flags],
    read=read_samples,
    solve=solve,
)
