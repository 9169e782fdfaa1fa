"""Nonnegative matrix factorization."""

from ._app import App, calls
from ._data import read_factorable
from ._flags import Parser, add_matrix_flags, at_least


def add_flags(parser: Parser) -> None:
    add_matrix_flags(parser, "A", None)
    parser.flag("--rank", type=at_least(1, int), default=10, help="the columns of W (default 10)")


APP = App(
    name="nmf",
    summary="minimize |A - WH|^2 with W, H >= 0",
    flags=[add_flags],
    read=read_factorable,
    solve=calls("nmf", "rank"),
)
