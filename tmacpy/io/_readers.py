"""Reading a matrix of any format. The content tells which."""

import math
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import ZIP, open_input, read_all
from tmacpy.io._libsvm import parse_libsvm
from tmacpy.io._matrix_market import is_matrix_market, parse_matrix_market
from tmacpy.io._numpy import NPY, parse_numpy
from tmacpy.io._table import Column, Wanted, choose_columns, parse_table

# A label that is no date, and then index:value.
_LIBSVM_LINE = re.compile(
    rb"(?:\A|[\r\n])[ \t]*+(?!\d+[-/.]\d+[-/.])(?:[\d,]++|[^\s#;,]++)"
    rb"[ \t]++(?:qid|-?\d++):[^\s:;]*+(?!\S)"
)


class Data(NamedTuple):
    """The content of a file."""

    A: Any
    b: Any = None
    """Numbers or words; None where the file has no labels."""
    names: list[str] | None = None
    """Of the columns of A, from a table's header."""
    target: Column | None = None
    """The column that b came from."""
    zero_based: bool | None = None
    """Of LIBSVM text; None for other formats."""


def read_data(
    path: PathLike,
    *,
    target: Column | None = None,
    ignore: Collection[Column] = (),
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    zero_based: bool | None = None,
    threads: int | None = None,
) -> Data:
    """Reads LIBSVM text, Matrix Market, a table such as CSV, .npy or .npz. "-" is standard input.

    Args:
        target: The column of the labels: a name, or a number from 1; −1 is the last.
        ignore: Columns to leave out.
        header: Whether a table has one. By default its first rows tell.
        decimal: "." or ","; the other then marks thousands. By default the numbers tell.
        encoding: Of text that has no byte-order mark and is not UTF-8.
        zero_based, threads: As in `read_libsvm`.
    """
    header = None if header is None else _checks.flag("header", header)
    decimal = decimal and _checks.choice("decimal", decimal, (".", ","))
    wanted = Wanted(target, [ignore] if isinstance(ignore, str | int) else ignore, header, decimal)
    return read_wanted(path, wanted, encoding, zero_based, threads)


def read_matrix(path: PathLike, **options: Any) -> tuple[Any, Any]:
    """The matrix, and its labels or None; see `read_data`."""
    return read_data(path, **options)[:2]


def read_vector(path: PathLike, *, encoding: str | None = None) -> Any:
    """One row or column of numbers, or a column of words, in any format of `read_data`."""
    array = read_wanted(path, Wanted(lone=True), encoding).A
    if math.prod(array.shape) != max(array.shape, default=0):
        raise FormatError(path, f"expected one row or column, but the shape is {array.shape}")
    array = array.toarray() if sp.issparse(array) else array
    return array.ravel() if array.dtype.kind == "U" else array.astype(np.float64).ravel()


def read_wanted(
    path: PathLike,
    wanted: Wanted,
    encoding: str | None = None,
    zero_based: bool | None = None,
    threads: int | None = None,
    part: tuple[int, int] | None = None,
) -> Data:
    """Of LIBSVM text, a part (k, count) can be read."""
    with open_input(path, encoding) as stream:
        head = stream.peek()
        if head.startswith((NPY, ZIP)):
            data = Data(*parse_numpy(read_all(stream, path), path))
        elif is_matrix_market(head):
            data = Data(parse_matrix_market(read_all(stream, path), path))
        elif _LIBSVM_LINE.search(head) or (part and not head.strip()):
            A, b, zero_based = parse_libsvm(stream, path, None, zero_based, threads, part)
            data = Data(A, b, zero_based=zero_based)
        else:
            A, b, names, target = parse_table(stream, path, wanted)
            return (
                Data(b)
                if wanted.lone and not A.size
                else Data(A, b, names, target or wanted.target)
            )
    if wanted.width is not None and data.b is not None:
        return data
    return data if wanted.target is None and not wanted.ignore else _split(data, wanted, path)


def _split(data: Data, wanted: Wanted, path: PathLike) -> Data:
    if data.b is not None or data.A.ndim != 2:
        raise FormatError(
            path, "columns can be chosen only from a matrix without labels of its own"
        )
    target, features = choose_columns(None, data.A.shape[1], wanted, path)
    A = sp.csc_array(data.A) if sp.issparse(data.A) else data.A
    b = None if target is None else A[:, [target]]
    b = b.toarray() if sp.issparse(b) else b  # type: ignore[union-attr]
    return Data(
        A[:, features], None if b is None else b.astype(np.float64).ravel(), None, wanted.target
    )
