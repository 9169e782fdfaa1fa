"""The problem f + g, for a smooth f, as the base of its schemes."""

from tmacpy.operators import BlackBox, Proximable, Smooth
from tmacpy.schemes._needs import check_parts, has_duality_gap
from tmacpy.schemes._scheme import SEPARATED_CLASSES, Scheme


class CompositeScheme(Scheme):
    """Checks and holds f and g."""

    size: int
    endings = SEPARATED_CLASSES

    def __init__(self, f: Smooth | BlackBox, g: Proximable) -> None:
        check_parts(self, f=f, g=g)
        self.f, self.g = f, g
        self.size, self.intercept = f.size - f.intercept, f.intercept
        if g.size not in (None, self.size):
            raise ValueError(f"g has {g.size} entries, but f has {self.size} columns")
        self._has_gap = has_duality_gap(f, g)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.f}, {self.g})"

    def work(self, size: int) -> int:
        return 0 if isinstance(self.f, BlackBox) else self.f.matrix.nnz
