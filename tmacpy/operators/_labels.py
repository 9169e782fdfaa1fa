"""Class labels."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector


def labels_of(labels: Any, size: int | None) -> Any:
    """A vector of words, or of finite numbers."""
    array = np.asarray(labels)
    is_text = array.dtype.kind in "US" or (
        array.dtype.kind == "O" and all(isinstance(label, str) for label in array.flat)
    )
    if is_text and array.size:
        return _checks.flat("b", array, size).astype(str)
    numbers = _checks.vector("b", labels if array.size else [], size)
    return array.ravel() if array.dtype.kind in "biu" else numbers


def signs_of(labels: ArrayLike, size: int) -> Vector:
    """+1 for the greater of two labels and −1 for the other; a lone ±1 stands for itself."""
    array = labels_of(labels, size)
    classes, is_text = np.unique(array).tolist(), array.dtype.kind == "U"
    if len(classes) == 2:
        return np.where(array == classes[1], 1.0, -1.0)
    if classes in ([], [-1.0], [1.0]):
        return array.astype(np.float64)
    shown = ", ".join(str(label) if is_text else f"{label:g}" for label in classes[:5])
    raise ValueError(
        f"b must hold two distinct labels, but holds {len(classes)}: "
        f"{shown}{', ...' if len(classes) > 5 else ''}"
    )
