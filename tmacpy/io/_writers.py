"""Writing arrays and tables."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.io._files import PathLike, atomic_write

OUTPUT_SUFFIXES = (".npy", ".mtx", ".txt", ".csv")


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


def write_table(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Writes CSV in UTF-8, atomically. Text that a spreadsheet would run gets a leading '."""

    def inert(cell: object) -> object:
        runs = isinstance(cell, str) and (
            cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r\n")
        )
        return f"'{cell}" if runs else cell

    text = io.StringIO()
    # Quotes keep a name whole where the spreadsheet splits at semicolons.
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([map(inert, row) for row in [header, *rows]])
    with atomic_write(path) as stream:
        stream.write(text.getvalue().encode())
