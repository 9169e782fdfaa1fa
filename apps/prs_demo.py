"""A point in two sets."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._flags import add_size_flag


def solve(flags: Namespace, **options: Any) -> "tm.Result":
    return tm.problems.ball_and_box(flags.problem_size or 1000, **options)


APP = App(
    name="prs-demo",
    summary="find x with |x|_2 <= 1 and |x|_inf <= 0.1",
    example="-problem_size 100",
    flags=[add_size_flag],
    read=lambda flags: (),
    solve=solve,
    defaults={"generates_at_random": False},
)
