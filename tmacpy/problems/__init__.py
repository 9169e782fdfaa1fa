"""Named problems: a scheme, its defaults and its certificate."""

from tmacpy.problems._balls import ball_and_box, l2_ball_qp
from tmacpy.problems._equations import jacobi
from tmacpy.problems._glm.cross_validation import CrossValidation, cross_validate
from tmacpy.problems._glm.generalized import glm
from tmacpy.problems._glm.linear_models import (
    elastic_net,
    huber,
    l1_logistic,
    l2_logistic,
    l2_svm,
    lasso,
    least_squares,
    svm,
)
from tmacpy.problems._glm.one_vs_rest import OneVsRest
from tmacpy.problems._glm.paths import Path, lam_max, path
from tmacpy.problems._graphs import fused_lasso, network_lasso
from tmacpy.problems._images import tv_denoise, tv_reconstruct
from tmacpy.problems._monotropic import monotropic
from tmacpy.problems._nmf import Factorization, nmf
from tmacpy.problems._portfolio import portfolio
from tmacpy.problems._program_batch import qp_batch
from tmacpy.problems._program_object import Program
from tmacpy.problems._programs import lp, qp, socp

__all__ = [
    "CrossValidation",
    "Factorization",
    "OneVsRest",
    "Path",
    "Program",
    "ball_and_box",
    "cross_validate",
    "elastic_net",
    "fused_lasso",
    "glm",
    "huber",
    "jacobi",
    "l1_logistic",
    "l2_ball_qp",
    "l2_logistic",
    "l2_svm",
    "lam_max",
    "lasso",
    "least_squares",
    "lp",
    "monotropic",
    "network_lasso",
    "nmf",
    "path",
    "portfolio",
    "qp",
    "qp_batch",
    "socp",
    "svm",
    "tv_denoise",
    "tv_reconstruct",
]
