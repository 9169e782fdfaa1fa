"""Matrices and vectors in Matrix Market, NumPy and plain text files."""

import io
import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.io._files import FormatError, PathLike, atomic_write, open_input
from tmacpy.io._libsvm import parse_libsvm
from tmacpy.io._matrix_market import is_matrix_market, parse_matrix_market

_NPY, _NPZ = b"\x93NUMPY", b"PK\x03\x04"
# Two numbers in a row, which LIBSVM text never has.
_TABLE = re.compile(rb"\s*+(?:#[^\n]*+\s*+)*+[-+.\deE]++[ \t,]++[-+.\deE]++(?:[ \t,\r\n]|\Z)")
OUTPUT_SUFFIXES = (".npy", ".mtx", ".txt", ".csv")


def read_matrix(path: PathLike, *, threads: int | None = None) -> tuple[Any, Vector | None]:
    """Reads a matrix, and its labels where the file has them. The content tells the format.

    LIBSVM text has labels. So may a .npz file of `scipy.sparse.save_npz`, under the name `y`.
    Matrix Market, .npy and text tables of numbers have none.
    """
    return read_part(path, threads, None)[:2]


def read_part(
    path: PathLike, threads: int | None, part: tuple[int, int] | None
) -> tuple[Any, Vector | None, bool]:
    """Also whether it is LIBSVM text, of which a part (k, count) has its indices as written."""
    with open_input(path) as stream:
        try:
            if _TABLE.match(stream.peek(4096)):
                return _parse_numbers(stream.read(), path), None, False
            if found := _parse_array(stream, path):
                return *found, False
            return *parse_libsvm(stream, path, None, True if part else None, threads, part), True
        except FormatError as error:
            if error.line != 1:
                raise
            hint = "the formats are LIBSVM, Matrix Market, .npy, .npz and tables of numbers"
            raise FormatError(path, f"{error.cause}; {hint}", 1) from None


def read_vector(path: PathLike) -> Vector:
    """Reads one row or column from a Matrix Market, .npy or text file."""
    with open_input(path) as stream:
        found = _parse_array(stream, path)
        array: Any = found[0] if found else _parse_numbers(stream.read(), path)
    if math.prod(array.shape) != max(array.shape, default=0):
        raise FormatError(path, f"expected one row or column, but the shape is {array.shape}")
    return np.asarray(array.toarray() if sp.issparse(array) else array, np.float64).ravel()


def check_output_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in OUTPUT_SUFFIXES:
        raise ValueError(f"{os.fspath(path)} must end in one of {', '.join(OUTPUT_SUFFIXES)}")
    return suffix


def write_array(path: PathLike, array: ArrayLike) -> None:
    """Writes a vector or a matrix, exactly and atomically, as .npy, .mtx, .txt or .csv."""
    suffix = check_output_suffix(path)
    values = _checks.real_array("array", array).astype(np.float64, copy=False)
    if values.ndim not in (1, 2) and suffix != ".npy":
        raise ValueError(f"array must be a vector or a matrix, but has shape {values.shape}")
    table = values[:, None] if values.ndim == 1 else values
    with atomic_write(path) as stream:
        if suffix == ".npy":
            np.save(stream, values)
            return
        if suffix == ".mtx":
            stream.write(b"%%%%MatrixMarket matrix array real general\n%d %d\n" % table.shape)
            table = table.reshape(-1, 1, order="F")
        line = ("," if suffix == ".csv" else " ").join(["%r"] * table.shape[1]) + "\n"
        for rows in np.array_split(table, table.size // 100_000 + 1):
            stream.write((line * len(rows) % tuple(rows.ravel().tolist())).encode())


def _parse_array(stream: io.BufferedReader, path: PathLike) -> tuple[Any, Vector | None] | None:
    """None if the file is in no format that announces itself."""
    head = stream.peek(256)
    if is_matrix_market(head):
        return parse_matrix_market(stream.read(), path), None
    if not head.startswith((_NPY, _NPZ)):
        return None
    content, labels = io.BytesIO(stream.read()), None
    try:
        matrix = np.load(content, allow_pickle=False)
        if head.startswith(_NPZ):
            if "format" not in matrix:
                raise ValueError("a .npz file must come from scipy.sparse.save_npz")
            labels = _checks.vector("y", matrix["y"]) if "y" in matrix else None
            content.seek(0)
            matrix = sp.load_npz(content)
        _checks.real_array("the array", np.empty(0, matrix.dtype))
    except Exception as error:  # a damaged header can fail in the tokenizer, zipfile, zlib, ...
        raise FormatError(path, f"not a readable NumPy or SciPy array ({error})") from None
    return matrix, labels


def _parse_numbers(text: bytes, path: PathLike) -> NDArray[np.float64]:
    rows: list[list[float]] = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            row = [float(word) for word in line.partition(b"#")[0].replace(b",", b" ").split()]
        except ValueError:
            shown = line[:40].decode(errors="replace")
            raise FormatError(path, f"expected a number, but found {shown!r}", number) from None
        if row and rows and len(row) != len(rows[0]):
            raise FormatError(path, f"expected {len(rows[0])} numbers, found {len(row)}", number)
        if row:
            rows.append(row)
    if not rows:
        raise FormatError(path, "the file has no numbers")
    return np.array(rows)
