"""The design matrix of a fit, in the layouts that its plan asks for."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import scipy.sparse as sp

from tmacpy.linalg._matrix import Matrix
from tmacpy.linalg._square import by_rows

_T = TypeVar("_T")


class Design:
    """Each layout is made at its first use, and then serves all classes, lams and folds.

    The layouts may be compact, so only built-in parts may read them: through `column_dot`,
    `column_axpy`, `entries_of` and `Products`, never through `column_of`.
    """

    def __init__(self, A: Any) -> None:
        self._lock = threading.RLock()
        self._kept: dict[Hashable, Any] = {}
        self._source = A if isinstance(A, Matrix) else Matrix(A)
        array = self._source._array()
        self.shape: tuple[int, int] = self._source.shape
        self.nnz: int = self._source.nnz
        self.is_sparse: bool = sp.issparse(array)
        self.is_by_rows = False
        """Whether the source is CSR or C-ordered."""
        self.itemsize: int = array.dtype.itemsize

    def kept(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """`make()`, computed once, even where several threads ask."""
        with self._lock:
            if key not in self._kept:
                self._kept[key] = make()
            return self._kept[key]

    def array(self) -> Any:
        """A NumPy or SciPy array, in float32 or float64, with no copy where the source is one."""
        return self._source._array()

    def plain(self) -> Matrix:
        """A in float64 columns, which every part can read."""
        return self._source

    def features(self) -> Matrix:
        """A. A C-ordered array stays where it is, so single columns are slow but products fast."""
        return self._source

    def samples(self) -> Matrix:
        """Aᵀ, whose columns are contiguous."""
        return self.kept("samples", lambda: by_rows(self._source))


def design_of(A: Any) -> Design:
    return A if isinstance(A, Design) else Design(A)
