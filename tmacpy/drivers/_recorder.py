"""Keeps the iterate and the gradient from each check."""

from collections.abc import Collection
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.schemes import Scheme

RECORDS = "iterates", "gradients"


class Recorder:
    def __init__(self, scheme: Scheme, wanted: Collection[str]) -> None:
        self._scheme = scheme
        self._rows: dict[str, dict[int, Vector]] = {name: {} for name in wanted}

    def note(self, epochs: int, x: Vector) -> None:
        """As in the history, a second look at an epoch replaces the first."""
        for name, rows in self._rows.items():
            differentiate = name == "gradients" and np.isfinite(x).all()
            rows[epochs] = self._scheme.gradient(x) if differentiate else x.copy()

    def arrays(self) -> dict[str, Any]:
        return dict.fromkeys(RECORDS) | {
            name: np.array(list(rows.values())) for name, rows in self._rows.items()
        }
