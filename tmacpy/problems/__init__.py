"""Named problems: a scheme, its defaults and its certificate."""

from tmacpy.problems._balls import ball_and_box, l2_ball_qp
from tmacpy.problems._equations import jacobi
from tmacpy.problems._linear_models import (
    huber,
    l1_logistic,
    l2_logistic,
    l2_svm,
    lasso,
    least_squares,
    svm,
)
from tmacpy.problems._nmf import Factorization, nmf
from tmacpy.problems._portfolio import portfolio

__all__ = [
    "Factorization",
    "ball_and_box",
    "huber",
    "jacobi",
    "l1_logistic",
    "l2_ball_qp",
    "l2_logistic",
    "l2_svm",
    "lasso",
    "least_squares",
    "nmf",
    "portfolio",
    "svm",
]
