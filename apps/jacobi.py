"""Linear equations."""

from argparse import Namespace
from typing import Any

import tmacpy as tm

from ._app import App
from ._data import read_system
from ._flags import Parser, add_matrix_flags


def add_flags(parser: Parser) -> None:
    add_matrix_flags(parser, "A", "b")


def solve(flags: Namespace, A: Any, b: Any, **options: Any) -> "tm.Result":
    return tm.problems.jacobi(A, b, **options)


APP = App(
    name="jacobi",
    summary="solve Ax = b for a diagonally dominant A",
    flags=[add_flags],
    read=lambda flags: read_system(flags, "equations"),
    solve=solve,
)
