"""The command of a regression or a classifier that has a lam."""

from functools import partial

from ._app import App
from ._data import read_samples
from ._flags import add_data_flags, add_lambda_flag
from ._learning import add_path_flags, linear_plans, solver_of

_OF_LOSS = "the weight of the loss; a larger one regularizes less"


def linear_model(name: str, problem: str, summary: str, *, classes: bool) -> App:
    """`problem` names a function of `tm.problems` that paths and cross-validation take."""
    meaning = _OF_LOSS if problem.endswith("svm") else "the weight of the penalty"
    flags = add_data_flags, partial(add_lambda_flag, meaning=meaning), add_path_flags
    read = partial(read_samples, classes=classes)
    return App(name, summary, flags, read, solver_of(problem), plans=linear_plans(problem))
