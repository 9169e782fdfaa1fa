"""ℓ1 logistic regression."""

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag
from ._learning import add_path_flags, solver_of

APP = App(
    name="fbs-l1-log",
    summary="minimize lam |x|_1 + sum log(1 + exp(-b_i a_i.x))",
    flags=[add_data_flags, add_lambda_flag, add_path_flags],
    read=lambda flags: read_samples(flags, classes=True),
    solve=solver_of("l1_logistic"),
)
main = APP.main
