"""scikit-learn estimators over `tmacpy.problems`. They need the extra `sklearn`."""

import importlib.util

if importlib.util.find_spec("sklearn") is None:
    raise ImportError("tmacpy.estimators needs scikit-learn: pip install scikit-learn")

from tmacpy.estimators._elastic_net import ElasticNet, Lasso
from tmacpy.estimators._elastic_net_cv import ElasticNetCV, LassoCV
from tmacpy.estimators._groups import GroupLasso, MultiTaskLasso
from tmacpy.estimators._logistic import LogisticRegression
from tmacpy.estimators._logistic_cv import LogisticRegressionCV
from tmacpy.estimators._nmf import NMF
from tmacpy.estimators._poisson import PoissonRegressor
from tmacpy.estimators._ridge import Ridge
from tmacpy.estimators._svc import LinearSVC

__all__ = [
    "NMF",
    "ElasticNet",
    "ElasticNetCV",
    "GroupLasso",
    "Lasso",
    "LassoCV",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "MultiTaskLasso",
    "PoissonRegressor",
    "Ridge",
]
