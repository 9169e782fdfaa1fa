"""Class labels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks, _warnings
from tmacpy._checks import Vector

# What NumPy and pandas make of a missing value when they turn labels into text.
_MISSING_WORDS = ("", "nan", "<NA>")


def labels_of(labels: Any, size: int | None) -> Any:
    """A vector of words, or of finite numbers."""
    array = np.asarray(labels)
    if array.dtype.kind in "OT" and array.ndim and array.size:
        array = _from_objects(_checks.flat("b", array.astype(object), size))
    if array.dtype.kind in "US" and array.size:
        words = _checks.flat("b", array, size).astype(str)
        blank = np.isin(words, _MISSING_WORDS)
        if np.ma.is_masked(labels):
            blank |= labels.mask.ravel()
        if blank.any():
            place = blank.argmax()
            _warnings.warn(
                f"b[{place}] seems to be missing, but {str(words[place])!r} counts as a class; "
                "drop the samples that have no label"
            )
        return words
    numbers = _checks.vector("b", labels if array.size else [], size)
    return array.ravel() if array.dtype.kind in "biu" else numbers


def _from_objects(array: Any) -> Any:
    """As words if any is a word and no number, as in 1, 2 and "3+"; or if all are text."""
    is_text = [isinstance(label, str) for label in array]
    if all(is_text):
        return array.astype(str)
    for place, label in enumerate(array):
        if _checks.is_missing(label):
            raise ValueError(f"b[{place}] is missing ({label}); fill it in or drop the sample")
    try:
        array[is_text].astype(np.float64)
    except ValueError:
        return array.astype(str)
    return array


def distinct(labels: Any) -> Any:
    """`np.unique` of checked labels, with no sort where they are two numbers."""
    if labels.dtype.kind != "U" and len(labels):
        least, greatest = labels.argmin(), labels.argmax()
        found = np.count_nonzero(labels == labels[least])
        if found + np.count_nonzero(labels == labels[greatest]) == len(labels):
            return labels.take((least, greatest))
    return np.unique(labels)


def signs_of(labels: ArrayLike, size: int) -> Vector:
    """+1 for the greater of two labels and −1 for the other; a lone ±1 stands for itself."""
    array = labels_of(labels, size)
    classes, is_text = distinct(array).tolist(), array.dtype.kind == "U"
    if len(classes) == 2:
        return np.where(array == classes[1], 1.0, -1.0)
    if classes in ([], [-1.0], [1.0]):
        return array.astype(np.float64)
    shown = ", ".join(str(label) if is_text else f"{label:g}" for label in classes[:5])
    raise ValueError(
        f"b must hold two distinct labels, but holds {len(classes)}: "
        f"{shown}{', ...' if len(classes) > 5 else ''}"
    )
