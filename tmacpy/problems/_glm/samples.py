"""The data of a regression or a classifier."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike


@dataclass
class Samples:
    """As the user gave them, all on one machine. On an MPI rank they are a `Shard`."""

    A: Any
    b: Any
    intercept: bool
    sample_weight: ArrayLike | None
    has_classes: bool = False
    """Whether b holds labels, and not real targets."""

    is_shard: ClassVar[bool] = False

    def gather(self, value: Any) -> list[Any]:
        """The value of each process that holds some of the samples."""
        return [value]

    def together(self) -> AbstractContextManager[None]:
        """A block that, if it raises in one of those processes, raises in all."""
        return nullcontext()
