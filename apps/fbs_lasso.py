"""The lasso."""

from ._linear import linear_model

APP = linear_model("fbs-lasso", "lasso", "minimize lam |x|_1 + |Ax - b|^2 / 2", classes=False)
main = APP.main
