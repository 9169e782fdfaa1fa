"""The support vector machine, through its dual."""

from ._linear import linear_model

APP = linear_model(
    "fbs-dual-svm", "svm", "minimize |x|^2 / 2 + lam sum max(0, 1 - b_i a_i.x)", classes=True
)
main = APP.main
