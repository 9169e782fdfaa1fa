"""A quadratic program over the ℓ2 ball."""

from ._app import App, calls
from ._data import read_system
from ._flags import Parser, add_matrix_flags, at_least


def add_flags(parser: Parser) -> None:
    add_matrix_flags(parser, "Q", "c")
    parser.flag("--radius", type=at_least(0), default=1.0, help="default 1")


APP = App(
    name="bfs-l2-ball-qp",
    summary="minimize x.Qx / 2 + c.x with |x| <= radius",
    example="-data Q.mtx -label c.mtx --radius 2 --out x.csv",
    flags=[add_flags],
    read=lambda flags: read_system(flags, "ball_qp"),
    solve=calls("l2_ball_qp", "radius"),
    defaults={"generates_at_random": False},
)
