"""What a plan may know of a fit."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from tmacpy.drivers._options import SolveOptions
from tmacpy.linalg._design import Design
from tmacpy.operators import Loss
from tmacpy.problems._glm.model import LinearModel

# Options that say how the agents visit the features.
_OF_FEATURES = "kernel", "block_size", "screening", "working_set"
_UNPENALIZED = 3  # the certificate then solves a system of its own, to rounding


@dataclass(frozen=True)
class Task:
    """A model, its data apart from the targets, and the options of the solve."""

    model: LinearModel
    design: Design
    intercept: bool
    sample_weight: ArrayLike | None
    options: SolveOptions

    @property
    def steers_features(self) -> bool:
        """Whether an option is given that only coordinate steps on the features can honour."""
        return any(self.options.get(name) not in (None, "shuffled") for name in _OF_FEATURES)

    @property
    def is_underdetermined(self) -> bool:
        """Whether the data is wide and there is no penalty, so that every Hessian is singular."""
        return self.design.shape[1] > self.design.shape[0] and not (self.model.l1 or self.model.l2)

    @property
    def certificate_factor(self) -> float:
        """What the certificate multiplies the passes by, in a plan that holds no Hessian."""
        return 1 if self.model.l1 or self.model.l2 else _UNPENALIZED

    def loss(self, A: Any, b: Any) -> Loss:
        return self.model.loss_of(A, b, intercept=self.intercept, sample_weight=self.sample_weight)
