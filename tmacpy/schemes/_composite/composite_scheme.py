"""The problem f + g, for a smooth f, as the base of its schemes."""

from collections.abc import Mapping
from typing import Any, Self

from tmacpy.operators import BlackBox, Proximable, Smooth
from tmacpy.schemes._needs import check_parts, has_duality_gap
from tmacpy.schemes._optimality.product_gap import ProductGap
from tmacpy.schemes._scheme import SEPARATED_CLASSES, Scheme, Settings
from tmacpy.schemes.interface import Iteration


class CompositeScheme(Scheme):
    """Checks and holds f and g."""

    size: int
    endings = SEPARATED_CLASSES

    def __init__(self, f: Smooth | BlackBox, g: Proximable) -> None:
        check_parts(self, f=f, g=g)
        self.f, self.g = f, g
        self.size, self.intercept = f.size - f._intercepts, f.intercept
        if g.size not in (None, self.size):
            raise ValueError(f"g has {g.size} entries, but f has {self.size} columns")
        has_gap, is_matrix_free = has_duality_gap(f, g), getattr(f, "_needs_whole", False)
        self._has_gap = has_gap and not is_matrix_free  # the native one, which reads columns
        self._has_product_gap = has_gap and is_matrix_free

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.f}, {self.g})"

    def work(self, size: int) -> int:
        return 0 if isinstance(self.f, BlackBox) else self.f._work

    def _planned(self, options: Mapping[str, Any]) -> Self:
        for name in "screening", "working_set":
            if options[name] and getattr(self.f, "_needs_whole", False):
                raise ValueError(f"{name} picks coordinates, but {self.f} has only whole gradients")
        return self

    def _attach_product_gap(self, iteration: Iteration, settings: Settings) -> None:
        """It overrules the residual, where a loss on a matrix-free operator has a dual."""
        if self._has_product_gap:
            assert isinstance(self.f, Smooth)
            iteration.attach(ProductGap(self.f, self.g, settings))
