"""A job on a linear model, and the objective of an answer to it, in plain NumPy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.special import expit, logsumexp, xlogy

Vector = NDArray[np.float64]
FOLDS = 5


def _huber(z: Vector, b: Vector) -> Vector:
    inner = (z - b).clip(-1, 1)
    return inner * (z - b - inner / 2)


# Functions of the scores z and the targets b. Huber's threshold is 1.
LOSSES: dict[str, Callable[[Vector, Vector], Vector]] = {
    "square": lambda z, b: (z - b) ** 2 / 2,
    "logistic": lambda z, b: np.log1p(np.exp(-abs(z))) + (-b * z).clip(0),
    "squared-hinge": lambda z, b: (1 - b * z).clip(0) ** 2 / 2,
    "hinge": lambda z, b: (1 - b * z).clip(0),
    "huber": _huber,
    "poisson": lambda z, b: np.exp(z) - b * z + xlogy(b, b) - b,
}
SLOPES: dict[str, Callable[[Vector, Vector], Vector]] = {
    "square": lambda z, b: z - b,
    "logistic": lambda z, b: -b * expit(-b * z),
    "squared-hinge": lambda z, b: -b * (1 - b * z).clip(0),
    "huber": lambda z, b: (z - b).clip(-1, 1),
    "poisson": lambda z, b: np.exp(z) - b,
}
REGRESSIONS = "square", "huber"


class Model(NamedTuple):
    """Σ loss(a_iᵀx + c, b_i) + lam Σ (l1_ratio |x_j| + (1 − l1_ratio) x_j² / 2)"""

    loss: str
    l1_ratio: float
    intercept: bool
    group: int = 1
    """So many entries of x in a row make a group G, for which √|G| ‖x_G‖ replaces Σ |x_j|."""
    width: int = 1
    """The classes of the multinomial loss. A row of `Fit.x` is then an n x width matrix, flat."""

    def group_starts(self, size: int) -> NDArray[Any]:
        return np.arange(0, size, self.group)

    def group_sizes(self, size: int) -> NDArray[Any]:
        return np.diff(self.group_starts(size), append=size)

    def group_norms(self, x: Any) -> Any:
        """‖x_G‖ for each row of x and each group."""
        if self.group == 1:
            return abs(x)
        entries = np.arange(x.shape[1])
        members = sp.csr_array((np.ones(len(entries)), (entries, entries // self.group)))
        return ((x * x) @ members) ** 0.5


class Fit(NamedTuple):
    x: Any
    """Dense or sparse, with a row for each lam or class."""
    c: Any

    def scores(self, A: Any) -> Vector:
        """A row for each row of x."""
        if not sp.issparse(self.x):
            return (A @ self.x.T).T + np.reshape(self.c, (-1, 1))
        x = sp.csr_array(self.x)
        if 2 * len(used := np.unique(x.indices)) > x.shape[1]:
            return Fit(x.toarray(), self.c).scores(A)
        return Fit(x[:, used].toarray(), self.c).scores(A[:, used])

    def compact(self) -> "Fit":
        is_full = sp.issparse(self.x) or 3 * np.count_nonzero(self.x) > self.x.size
        return self if is_full else Fit(sp.csr_array(self.x), self.c)


class Answer(NamedTuple):
    fit: Fit
    folds: Sequence[Fit] = ()
    chosen: int | None = None
    """In a cross-validation, the place of the lam to which `fit` belongs."""
    held_out: Vector | None = None
    """In a cross-validation, the error for each fold and lam."""
    plan: str = ""
    trouble: str = ""


@dataclass(frozen=True, eq=False)
class Problem:
    A: Any
    """A C-ordered array or a CSR matrix."""
    b: Vector
    """Targets, labels ±1, or for more classes the labels 0, 1, 2, ..."""
    model: Model
    lams: Vector
    """Descending. The tasks "fit" and "classes" have one."""
    task: str = "fit"
    """"fit", "path", "cv" or "classes"."""
    threads: int | None = None

    @cached_property
    def targets(self) -> Vector:
        """A row for each class against the rest, or only b."""
        if self.task != "classes":
            return self.b[None]
        return np.where(self.b == np.unique(self.b)[:, None], 1.0, -1.0)

    @cached_property
    def folds(self) -> list[tuple[Any, Any]]:
        """The rows that train and those held out, as `cross_validate` deals them at seed 0."""
        rows = np.arange(len(self.b))
        order = np.random.default_rng(0).permutation(rows)
        if self.model.loss not in REGRESSIONS:
            order = order[np.argsort(self.b[order], kind="stable")]
        return [(np.delete(rows, order[k::FOLDS]), order[k::FOLDS]) for k in range(FOLDS)]

    def fold_lams(self, rows: Any) -> Vector:
        """A fold's loss is weighted up to the whole, which is to weigh its penalty down."""
        return self.lams * len(rows) / len(self.b)

    def held_out_error(self, fit: Fit, rows: Any) -> Vector:
        z, b = fit.scores(self.A[rows]), self.b[rows]
        return np.mean((z - b) ** 2 if self.model.loss == "square" else (z > 0) != (b > 0), axis=1)

    def objectives(self, answer: Answer) -> Vector:
        """One for each lam, summed over classes; then those of each fold. NaN if not answered."""
        if self.task == "classes":
            return self._values(answer.fit, self.lams.repeat(len(self.targets))).sum(keepdims=True)
        if self.task != "cv":
            return self._values(answer.fit, self.lams)
        values = np.full((1 + FOLDS, len(self.lams)), np.nan)
        solved = slice(None) if answer.chosen is None else [answer.chosen]
        values[0, solved] = self._values(answer.fit, self.lams[solved])
        for k, fit in enumerate(answer.folds):
            rows = self.folds[k][0]
            values[1 + k] = self._values(fit, self.fold_lams(rows), rows)
        return values.ravel()

    def _values(self, fit: Fit, lams: Vector, rows: Any = slice(None)) -> Vector:
        if fit.x.shape[0] != len(lams) or (np.any(fit.c) and not self.model.intercept):
            return np.full(len(lams), np.inf)
        x, ratio = sp.csr_array(fit.x) if sp.issparse(fit.x) else fit.x, self.model.l1_ratio
        if self.model.loss == "multinomial":
            losses = self._multinomial_losses(Fit(x, fit.c))[:, rows]
        else:
            losses = LOSSES[self.model.loss](fit.scores(self.A)[:, rows], self.targets[:, rows])
        norms = self.model.group_norms(x) @ np.sqrt(self.model.group_sizes(x.shape[1]))
        penalties = ratio * norms + (1 - ratio) / 2 * (x * x).sum(axis=1)
        values = losses.sum(axis=1) + lams * penalties
        return np.where(np.isnan(values), np.inf, values)

    def _multinomial_losses(self, fit: Fit) -> Vector:
        width, losses = self.model.width, []
        for k, c in enumerate(np.broadcast_to(fit.c, (fit.x.shape[0], width))):
            z = Fit(fit.x[[k]].reshape((-1, width)).T, c).scores(self.A)
            losses.append(logsumexp(z, axis=0) - z[self.b.astype(int), np.arange(len(self.b))])
        return np.array(losses)


def lam_max(A: Any, b: Vector, model: Model) -> float:
    """The least lam at which x is 0."""
    gradient = (_null_slopes(b, model) @ A).T.reshape(1, -1)
    norms = model.group_norms(gradient) / np.sqrt(model.group_sizes(gradient.size))
    return float(norms.max() / model.l1_ratio)


def _null_slopes(b: Vector, model: Model) -> Vector:
    """The loss's slopes at x = 0 and the best intercept; for the multinomial, a row a class."""
    if model.loss == "multinomial":
        members = b == np.arange(model.width)[:, None]
        shares = members.mean(axis=1, keepdims=True) if model.intercept else 1 / model.width
        return shares - members
    c = b.mean() if model.intercept else 0.0
    if model.loss == "logistic":
        c = 2 * np.arctanh(c)
    elif model.loss == "poisson" and model.intercept:
        c = np.log(c)
    return SLOPES[model.loss](np.full(len(b), c), b)


def column_squares(A: Any) -> Vector:
    if sp.issparse(A):
        return np.asarray(A.power(2).sum(axis=0)).ravel()
    return np.einsum("ij,ij->j", A, A)
