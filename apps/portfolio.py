"""The portfolio of least risk."""

from ._app import App, calls
from ._data import read_system
from ._flags import Parser, add_matrix_flags


def add_flags(parser: Parser) -> None:
    add_matrix_flags(parser, "the covariance Q", "the expected returns")
    parser.flag(
        "-lambda",
        dest="lam",
        type=float,
        default=1.0,
        help="the least return (default %(default)g)",
    )
    parser.flag("--fully-invested", action="store_true", help="sum x = 1")


APP = App(
    name="3s-portfolio",
    summary="minimize x.Qx / 2 with x >= 0, sum x <= 1, returns.x >= lam",
    example="-data Q.mtx -label returns.mtx -lambda 0.02 --out x.csv",
    flags=[add_flags],
    read=lambda flags: read_system(flags, "portfolio"),
    solve=calls("portfolio", "lam", "fully_invested"),
)
