"""The coefficients of a `Model`, with their names."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np


def coefficient_table(
    model: Any, with_intercept: bool, features: Sequence[int] | None = None
) -> tuple[list[str], Iterator[list[Any]]]:
    """A header, and a row for the intercept and for each feature, or for those chosen.

    Features without names have their numbers in the training file.
    """
    weights, names = model.weights, _names(model)
    if features is not None:
        weights, names = weights[:, list(features)], [names[j] for j in features]
    rows = ([name, *row.tolist()] for name, row in zip(names, weights.T.toarray(), strict=True))
    first = [["(intercept)", *model.intercept.tolist()]] if with_intercept else []
    return ["feature", *_outputs(model)], chain(first, rows)


def largest_features(model: Any, count: int) -> list[int]:
    """Up to `count` of those with a nonzero coefficient, the largest first."""
    sizes = abs(model.weights).max(axis=0).toarray().ravel()
    order = np.argsort(-sizes, kind="stable")[:count]
    return [int(j) for j in order if sizes[j] > 0]


def _names(model: Any) -> Sequence[Any]:
    width, dialect = model.weights.shape[1], model._dialect
    if model.names and len(model.names) == width:
        return list(model.names)
    if dialect and not dialect.transposed:
        skipped = {dialect.target, *dialect.ignored}
        numbers = [j + 1 for j in range(dialect.width) if j not in skipped]
        if len(numbers) == width:
            return numbers
    return range(width) if model.zero_based else range(1, width + 1)


def _outputs(model: Any) -> list[str]:
    count = model.weights.shape[0]
    if count == 1:
        return ["coefficient"]
    if model.classes is not None:
        suffix = ".0" if model.classes.dtype.kind == "f" else ""
        return [str(label).removesuffix(suffix) for label in model.classes.tolist()]
    if isinstance(model.target, list):
        return [str(target) for target in model.target]
    return [f"task {k + 1}" for k in range(count)]
