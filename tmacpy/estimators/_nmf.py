"""Nonnegative matrix factorization."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_array, check_is_fitted, check_non_negative

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.estimators._base import Solving, fraction, precision_of
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.operators import ElasticNet
from tmacpy.problems._threads import at_most_threads
from tmacpy.schemes._nmf.spectral_start import nndsvd

_INITS = "random", "nndsvd", "nndsvda", "nndsvdar", "custom"


@with_shared_parameters
@dataclass(eq=False, repr=False)
class NMF(ClassNamePrefixFeaturesOutMixin, TransformerMixin, Solving):
    """Nonnegative matrix factorization, as a scikit-learn transformer.

    For an m x n matrix X, it finds a local minimizer over W, H >= 0 of

        ½ ‖X − W H‖² + n alpha_W R(W) + m alpha_H R(H),

    where R(V) = l1_ratio Σ |V_ij| + ½ (1 − l1_ratio) ‖V‖².

    Parameters
    ----------
    n_components : int, "auto" or None, default "auto"
        The rank. By default the number of features, or the rank of a custom start.
    init : {"random", "nndsvd", "nndsvda", "nndsvdar", "custom"}, optional
        The start. "nndsvd" takes the positive parts of the singular vectors; "nndsvda" fills their
        zeros with the mean of X, and "nndsvdar" with small random numbers. With "custom", `fit`
        takes it as W and H. By default it is that of `tmacpy.problems.nmf`.
    alpha_W : float, default 0.0
        The strength of the penalty on W.
    alpha_H : float or "same", default "same"
        The strength of the penalty on H; by default alpha_W.
    l1_ratio : float, default 0.0
        The share of the ℓ1 norm in the penalties, from 0 to 1.
    beta_loss : {"frobenius", 2}, default "frobenius"
        The other divergences are refused.
    tol : float, default 1e-6
        A fit stops when one more step in each entry would gain this part of the misfit.
    shuffle : bool, default False
        Has no effect.

    Attributes
    ----------
    components_ : ndarray
        H.
    n_components_ : int
        The rank.
    reconstruction_err_ : float
        The Frobenius norm of X − W H.
    n_iter_ : int
        The epochs of the fit.

    Examples
    --------
    >>> model = tm.estimators.NMF(1, random_state=0)
    >>> W = model.fit_transform([[1, 2], [2, 4]])
    >>> model.inverse_transform(W).round(2).tolist()
    [[1.0, 2.0], [2.0, 4.0]]
    """

    n_components: int | str | None = "auto"
    _: KW_ONLY
    init: str | None = None
    alpha_W: float = 0.0
    alpha_H: float | str = "same"
    l1_ratio: float = 0.0
    beta_loss: str | float = "frobenius"
    tol: float = 1e-6
    max_iter: int | None = None
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    solver: str = "cd"
    shuffle: bool = False

    _ALGORITHMS: ClassVar = {"solver": ("cd", "mu")}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.positive_only = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _penalty(self, name: str, multiple: int) -> ElasticNet | None:
        alpha = getattr(self, name)
        if name == "alpha_H" and isinstance(alpha, str):
            _checks.choice(name, alpha, ("same",))
            alpha = self.alpha_W
        lam, ratio = multiple * _checks.number(name, alpha), fraction("l1_ratio", self.l1_ratio)
        return ElasticNet(lam * ratio, lam * (1 - ratio) / 2) if lam else None

    def _start(self, X: Any, rank: int) -> tuple[Vector, Vector] | None:
        if self.init is None:
            return None
        (m, n), mean = X.shape, float(X.sum(dtype=float)) / X.shape[0] / X.shape[1]
        random = check_random_state(self.random_state)
        if self.init == "random":  # H first, so that a seed gives scikit-learn's start
            H, W = (np.abs(random.standard_normal(shape)) for shape in [(rank, n), (m, rank)])
            return W * np.sqrt(mean / rank), H * np.sqrt(mean / rank)
        if rank > min(m, n):
            raise ValueError(
                f"init={self.init!r} needs n_components of at most {min(m, n)}, the shorter side "
                f"of X, not {rank}"
            )
        with at_most_threads(self._threads()):
            stacked = nndsvd(X, rank, np.random.default_rng(random.randint(2**31)))
        zeros = stacked == 0
        if self.init == "nndsvda":
            stacked[zeros] = mean
        elif self.init == "nndsvdar":
            stacked[zeros] = mean / 100 * np.abs(random.standard_normal(np.count_nonzero(zeros)))
        return stacked[:m], stacked[m:].T

    def fit(self, X: Any, y: Any = None, W: Any = None, H: Any = None) -> Self:
        """Factorizes X, and returns the estimator. y is ignored; W and H are a custom start."""
        self.fit_transform(X, W=W, H=H)
        return self

    def fit_transform(self, X: Any, y: Any = None, W: Any = None, H: Any = None) -> Vector:
        """Factorizes X, and returns W. y is ignored; the arguments W and H are a custom start."""
        X = self._checked(X)
        check_non_negative(X, "NMF (input X)")
        if self.beta_loss not in ("frobenius", 2):
            raise ValueError(f"beta_loss={self.beta_loss!r} is not supported; only 'frobenius' is")
        custom = self.init is not None and _checks.choice("init", self.init, _INITS) == "custom"
        if custom != (W is not None and H is not None):
            raise ValueError("W and H go with init='custom', and only with it")
        if not custom and (W is not None or H is not None):
            warn("W or H alone has no effect; give both, with init='custom'", RuntimeWarning)
        rank = self.n_components
        if rank in (None, "auto"):
            rank = len(H) if custom else X.shape[1]
        rank = _checks.integer("n_components", rank, 1)
        g_W, g_H = self._penalty("alpha_W", X.shape[1]), self._penalty("alpha_H", X.shape[0])
        start: Any = (W, H) if custom else self._start(X, rank)
        result = problems.nmf(X, rank, penalty_W=g_W, penalty_H=g_H, x0=start, **self._options())
        self._warn_unless_converged(result)
        self.components_, self.n_components_ = result.H.astype(precision_of(X), order="C"), rank
        penalties = sum(g.value(V.ravel()) for g, V in [(g_W, result.W), (g_H, result.H)] if g)
        misfit = max(result.objective - 2 * penalties, 0.0)
        self.reconstruction_err_, self.n_iter_ = misfit**0.5, max(result.epochs, 1)
        self._n_features_out = rank
        return result.W.astype(precision_of(X))

    def transform(self, X: Any) -> Vector:
        """Fits W to X, with H held.

        A row's result should not depend on the others, so the tolerance is far tighter.
        """
        check_is_fitted(self)
        X = self._checked(X, reset=False)
        check_non_negative(X, "NMF (input X)")
        options: Any = self._options() | {"tol": 1e-10 * self.tol, "max_epochs": 1000}
        options["penalty_W"] = self._penalty("alpha_W", X.shape[1])
        result = problems.nmf(X, self.n_components_, H=self.components_, **options)
        if result.status == "interrupted" or not result.residual <= self.tol:
            self._warn_unless_converged(result)
        return result.W.astype(precision_of(X))

    def inverse_transform(self, X: Any) -> Vector:
        """Returns X H, for X in the place of W."""
        check_is_fitted(self)
        with at_most_threads(self._threads()):
            return np.asarray(check_array(X, accept_sparse=True) @ self.components_)
