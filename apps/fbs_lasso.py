"""The lasso."""

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag
from ._learning import add_path_flags, solver_of

APP = App(
    name="fbs-lasso",
    summary="minimize lam |x|_1 + |Ax - b|^2 / 2",
    flags=[add_data_flags, add_lambda_flag, add_path_flags],
    read=read_samples,
    solve=solver_of("lasso"),
)
main = APP.main
