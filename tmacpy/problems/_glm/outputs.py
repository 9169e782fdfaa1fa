"""Fits whose x has a column for each class or task. To a scheme, that x is stored by rows."""

from typing import Any, TypeVar

import numpy as np

from tmacpy import _checks
from tmacpy._native.records import replaced
from tmacpy.drivers import Progress
from tmacpy.drivers._options import SolveOptions
from tmacpy.problems._glm.model import LinearModel
from tmacpy.problems._glm.one_vs_rest import NEVER
from tmacpy.problems._glm.samples import Samples

_Point = TypeVar("_Point", bound=Progress)


class Outputs:
    """The outputs that are fitted, and the way from there to the user's x and back.

    With an intercept, a class without weight has no optimum. It is left out, and never predicted.
    """

    def __init__(self, samples: Samples, model: LinearModel, classes: Any) -> None:
        self._shape = samples.A.shape[1], model.structure.width
        self._kept: Any = slice(None)
        self.samples, self.model = samples, model
        if classes is not None and samples.intercept and samples.sample_weight is not None:
            has_weight = np.isin(classes, samples.b[np.asarray(samples.sample_weight) > 0])
            if 1 < has_weight.sum() < len(classes):
                self._leave_out(classes, np.flatnonzero(has_weight))
        # Adding a number to all classes changes no chance, so what is free gets the mean 0.
        self._is_centered = classes is not None
        self._free = np.flatnonzero(model.is_free(self._shape[0])) if self._is_centered else ()

    def _leave_out(self, classes: Any, kept: Any) -> None:
        labels, model = self.samples.b, self.model
        labels = np.where(np.isin(labels, classes[kept]), labels, classes[kept[0]])
        offset = None if model.offset is None else model.offset[:, kept]
        self._kept, self.samples = kept, replaced(self.samples, b=labels)
        self.model = replaced(model, offset=offset, structure=model.structure.of_outputs(kept))

    def options(self, options: SolveOptions) -> SolveOptions:
        """With the start and the callback in the terms of the fit."""
        start, callback, options = options.get("x0"), options.get("callback"), options.copy()
        if isinstance(start, Progress):
            intercept = np.broadcast_to(start.intercept, self._matrix(start.x).shape[1:])[
                self._kept
            ]
            intercept = np.where(intercept == NEVER, 0, intercept)
            options["x0"] = replaced(start, x=start.x[:, self._kept], intercept=intercept)
        elif start is not None:
            options["x0"] = self._matrix(start)[:, self._kept]
        if callable(callback):
            options["callback"] = lambda progress: callback(self.whole(progress))
        return options

    def _matrix(self, x0: Any) -> Any:
        x0 = _checks.real_array("x0", x0)
        if x0.shape != self._shape:
            raise ValueError(
                f"x0 must have the shape {self._shape}, with a column for each class or task, but "
                f"has {x0.shape}"
            )
        return x0

    def whole(self, point: _Point) -> _Point:
        x, intercept = point.x, np.broadcast_to(point.intercept, point.x.shape[1:]).copy()
        if self._is_centered:
            x[self._free] -= x[self._free].mean(axis=1, keepdims=True)
            intercept -= intercept.mean()
        if x.shape != self._shape:
            fitted = x, intercept
            x, intercept = np.zeros(self._shape), np.full(self._shape[1], NEVER)
            x[:, self._kept], intercept[self._kept] = fitted
        nonzeros = int(np.count_nonzero(x)) if len(self._free) else point.nonzeros
        return replaced(point, x=x, intercept=intercept, nonzeros=nonzeros)
