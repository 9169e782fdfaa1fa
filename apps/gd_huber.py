"""Huber regression."""

from ._app import App, calls
from ._data import read_samples
from ._flags import Parser, add_data_flags, at_least
from ._learning import linear_plans


def add_flags(parser: Parser) -> None:
    parser.flag("--delta", type=at_least(0), default=1.0, help="where squares end (default 1)")


APP = App(
    name="gd-huber",
    summary="minimize sum huber(a_i.x - b_i)",
    flags=[add_data_flags, add_flags],
    read=read_samples,
    solve=calls("huber", "delta", "intercept"),
    plans=linear_plans("huber"),
)
