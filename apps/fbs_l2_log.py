"""ℓ2 logistic regression."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.l2_logistic(A, b, flags.lam, intercept=flags.intercept, **options)


APP = App(
    name="fbs-l2-log",
    summary="minimize lam |x|^2 + sum log(1 + exp(-b_i a_i.x))",
    flags=[add_data_flags, add_lambda_flag],
    read=lambda flags: read_samples(flags, classes=True),
    solve=solve,
)
main = APP.main
