"""ℓ1 logistic regression."""

from ._linear import linear_model

APP = linear_model(
    "fbs-l1-log", "l1_logistic", "minimize lam |x|_1 + sum log(1 + exp(-b_i a_i.x))", classes=True
)
main = APP.main
