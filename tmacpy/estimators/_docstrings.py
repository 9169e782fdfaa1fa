"""The descriptions of the parameters that several estimators have."""

import inspect
import re
import textwrap
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_SHARED = """\
alpha : float, default 1
    The weight of the penalty.
C : float, default 1
    The weight of the loss.
eps : float, default 1e-3
    The least alpha over the largest, where `alphas` is a count.
alphas : int or array_like, default 100
    Their values; or how many, on a log scale from the least alpha that makes w zero.
cv : int, splitter or iterable, optional
    The number of folds, 5 by default; a splitter of scikit-learn; or pairs (train, test).
fit_intercept : bool, default True
    Whether to fit an unpenalized intercept.
positive : bool, default False
    Whether the coefficients must be at least 0.
class_weight : dict or "balanced", optional
    A factor for the weights of each class's samples.
penalty_weight : array_like, shape (n_features,), optional
    A factor on the penalty of each feature. 0 leaves it unpenalized, and infinity holds it at 0.
standardize : bool, default False
    Whether the penalty takes each coefficient times the standard deviation of its feature. X is
    not copied, and `coef_` stays in its units.
intercept_scaling : float, optional
    With solver="liblinear", the intercept is penalized as the coefficient of a constant feature of
    this value. By default it is not penalized.
tol : float, default 1e-6
    The relative duality gap at which a fit stops.
max_iter : int, optional
    The most epochs. By default there is no limit.
warm_start : bool, default False
    Whether a fit starts from the coefficients of the last one.
random_state : int or RandomState, optional
    Makes the fit repeatable, through the sync mode.
n_jobs : int, optional
    Native threads; −1 for all cores. By default, as many as the work can keep busy.
verbose : int, default 0
    Above 0, a fit shows its progress.
solver : str
    One of scikit-learn's. It does not choose the algorithm here.
dual : bool or "auto"
    Has no effect.
selection : {"cyclic", "random"}, default "cyclic"
    Has no effect.
precompute : bool, "auto" or array_like
    Has no effect.
copy_X : bool, default True
    Has no effect: X is never changed.
"""


def _entries(text: str) -> dict[str, str]:
    return {entry[1]: entry[0] for entry in re.finditer(r"(?m)^(\w+) : .*\n(?:    .*\n)+", text)}


def with_shared_parameters(kind: _Class) -> _Class:
    """Completes the section "Parameters", where a class describes only those of its own."""
    if not kind.__doc__ or "Attributes\n" not in kind.__doc__:  # under python -OO
        return kind
    heading = "Parameters\n----------\n"
    start, _, end = inspect.cleandoc(kind.__doc__).partition("\nAttributes\n")
    summary, _, own = start.partition(f"\n{heading}")
    entries = _entries(_SHARED) | _entries(own)
    listed = "".join(entries[name] for name in inspect.signature(kind).parameters)
    text = f"{summary}\n{heading}{listed}\nAttributes\n{end}"
    kind.__doc__ = textwrap.indent(text, "    ").lstrip()
    return kind
