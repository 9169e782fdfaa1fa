"""The lasso."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.lasso(A, b, flags.lam, intercept=flags.intercept, **options)


APP = App(
    name="fbs-lasso",
    summary="minimize lam |x|_1 + |Ax - b|^2 / 2",
    flags=[add_data_flags, add_lambda_flag],
    read=read_samples,
    solve=solve,
)
main = APP.main
