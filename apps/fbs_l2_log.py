"""ℓ2 logistic regression."""

from ._linear import linear_model

APP = linear_model(
    "fbs-l2-log", "l2_logistic", "minimize lam |x|^2 + sum log(1 + exp(-b_i a_i.x))", classes=True
)
main = APP.main
