"""What the readers return."""

from typing import Any, NamedTuple, Self

from tmacpy.io._wanted import Column, Dialect


class _Fields(NamedTuple):
    A: Any
    b: Any = None
    names: list[str] | None = None
    target: Column | list[Column] | None = None
    zero_based: bool | None = None


class Data(_Fields):
    """The content of a file, as `read_data` returns it.

    Attributes
    ----------
    A : ndarray or scipy.sparse.csr_array
        The matrix, with a row for each sample.
    b : ndarray or None
        The labels, as numbers or words; None if the file has none. Several targets each have a
        column.
    names : list of str or None
        The names of the columns of A, if a table has a header.
    target : str, int, list or None
        The column of a table that holds the labels, or the columns.
    zero_based : bool or None
        Whether LIBSVM text counts its columns from 0; None for other formats.
    """

    # These are no fields, since programs unpack the five.
    _dialect: Dialect | None = None
    _weight: Any = None  # SVMlight's costs, if they are wanted; a copy has none

    def _with_dialect(self, dialect: Dialect | None) -> Self:
        copy = type(self)(*self)
        copy._dialect = dialect
        return copy

    def _replace(self, /, **fields: Any) -> Self:
        return super()._replace(**fields)._with_dialect(self._dialect)

    __replace__ = _replace
