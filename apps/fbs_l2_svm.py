"""The support vector machine with the squared hinge."""

from ._linear import linear_model

APP = linear_model(
    "fbs-l2-svm",
    "l2_svm",
    "minimize |x|^2 / 2 + (lam / 2) sum max(0, 1 - b_i a_i.x)^2",
    classes=True,
)
main = APP.main
