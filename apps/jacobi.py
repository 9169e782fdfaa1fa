"""Linear equations."""

from ._app import App, calls
from ._data import read_system
from ._flags import add_matrix_flags

APP = App(
    name="jacobi",
    summary="solve Ax = b for a square A with no zero on its diagonal",
    example="-data A.mtx -label b.mtx --out x.mtx",
    flags=[lambda parser: add_matrix_flags(parser, "A", "b")],
    read=lambda flags: read_system(flags, "equations"),
    solve=calls("jacobi"),
    plans=("cg", "bicgstab", "direct", "jacobi"),
)
