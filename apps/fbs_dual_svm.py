"""The support vector machine, through its dual."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.svm(A, b, flags.lam, intercept=flags.intercept, **options)


APP = App(
    name="fbs-dual-svm",
    summary="minimize |x|^2 / 2 + lam sum max(0, 1 - b_i a_i.x)",
    flags=[add_data_flags, add_lambda_flag],
    read=lambda flags: read_samples(flags, classes=True),
    solve=solve,
)
main = APP.main
