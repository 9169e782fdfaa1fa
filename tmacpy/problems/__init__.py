"""Named problems: a scheme and its defaults."""

from tmacpy.problems._sparse_regression import l1_logistic, lasso

__all__ = ["l1_logistic", "lasso"]
