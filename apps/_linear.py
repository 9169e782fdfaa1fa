"""The command of a regression or a classifier that has a lam."""

from argparse import Namespace
from functools import partial
from typing import Any

from ._app import App
from ._data import read_samples
from ._flags import Parser, add_data_flags, add_lambda_flag
from ._learning import add_path_flags, linear_plans, solver_of

_OF_LOSS = "the weight of the loss; a larger one regularizes less"


def _add_standardize_flag(parser: Parser) -> None:
    text = "penalize the coefficients as if each feature had a standard deviation of 1"
    parser.flag("--standardize", action="store_true", help=text)


def _arguments(flags: Namespace, width: int) -> dict[str, Any]:
    return {"standardize": True} if flags.standardize else {}


def linear_model(name: str, problem: str, summary: str, *, classes: bool) -> App:
    """`problem` names a function of `tm.problems` that paths and cross-validation take."""
    meaning = _OF_LOSS if problem.endswith("svm") else "the weight of the penalty"
    add_lam = partial(add_lambda_flag, meaning=meaning)
    flags = add_data_flags, add_lam, _add_standardize_flag, add_path_flags
    read = partial(read_samples, classes=classes)
    solve = solver_of(problem, _arguments)
    return App(name, summary, flags, read, solve, plans=linear_plans(problem))
