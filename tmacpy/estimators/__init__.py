"""scikit-learn estimators over `tmacpy.problems`. They need the extra `sklearn`."""

import importlib.util

if importlib.util.find_spec("sklearn") is None:
    raise ImportError("tmacpy.estimators needs scikit-learn: pip install scikit-learn")

from tmacpy.estimators._linear import ElasticNet, Lasso, LinearSVC, LogisticRegression
from tmacpy.estimators._nmf import NMF

__all__ = ["NMF", "ElasticNet", "Lasso", "LinearSVC", "LogisticRegression"]
