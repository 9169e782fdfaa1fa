"""Least squares."""

from ._app import App, calls
from ._data import read_samples
from ._flags import add_data_flags
from ._learning import linear_plans

APP = App(
    name="gd-ls",
    summary="minimize |Ax - b|^2 / 2",
    flags=[add_data_flags],
    read=read_samples,
    solve=calls("least_squares", "intercept"),
    plans=linear_plans("least_squares"),
)
