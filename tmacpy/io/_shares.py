"""One rank's share of a data set: from one file, or from numbered files."""

import itertools
import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from tmacpy.io._arrays import read_part, read_vector
from tmacpy.io._files import FormatError, PathLike

NUMBER = "{rank}"


class Piece(NamedTuple):
    number: int
    matrix: Any
    labels: Any
    as_written: bool
    """Whether the columns are LIBSVM indices, so that column 0 may be none."""


def read_pieces(
    path: PathLike, label: PathLike | None, rank: int, ranks: int, threads: int | None
) -> list[Piece]:
    """Of numbered files, a rank takes its own and every `ranks`-th after it."""
    name = os.fspath(path)
    if NUMBER not in name:
        if ranks > 1 and os.path.exists(name) and not (os.path.isfile(name) or os.path.isdir(name)):
            raise FormatError(name, "every rank must read this, so it cannot be a pipe")
        return [_read(0, name, label, (rank, ranks), threads)]
    pieces = []
    for number in itertools.count(rank, ranks):
        own = name.replace(NUMBER, str(number))
        if number and not os.path.exists(own):
            break
        labels = label and os.fspath(label).replace(NUMBER, str(number))
        pieces.append(_read(number, own, labels, (0, 1), threads))
    return pieces


def stacked(pieces: list[Piece], zero_based: bool) -> tuple[Any, Any]:
    """The matrix and the labels; None for no samples."""
    filled = [piece for piece in pieces if len(piece.labels)]
    if not filled:
        return None, None
    matrices = [piece.matrix for piece in filled]
    width = max(matrix.shape[1] for matrix in matrices)
    for piece in filled:
        if piece.as_written:
            piece.matrix.indices -= not zero_based
            piece.matrix.resize(len(piece.labels), max(width - (not zero_based), 1))
    if len(widths := {matrix.shape[1] for matrix in matrices}) > 1:
        raise ValueError(f"the files have from {min(widths)} to {max(widths)} columns")
    stack = sp.vstack if any(map(sp.issparse, matrices)) else np.vstack
    whole = matrices[0] if len(matrices) == 1 else stack(matrices)
    return whole, np.concatenate([piece.labels for piece in filled])


def _read(
    number: int, path: str, label: PathLike | None, part: tuple[int, int], threads: int | None
) -> Piece:
    matrix, labels, as_written = read_part(path, threads, part if label is None else (0, 1))
    if as_written and label is None:
        return Piece(number, matrix, labels, True)
    if label is None and labels is None:
        raise FormatError(path, "the file has no labels, so they must be given apart (-label)")
    labels = labels if label is None else read_vector(label)
    assert labels is not None
    if matrix.ndim == 2 and matrix.shape[0] != len(labels) == matrix.shape[1]:
        matrix = matrix.T
    if matrix.ndim != 2 or matrix.shape[0] != len(labels):
        raise FormatError(
            path, f"the shape is {matrix.shape}, but there are {len(labels):,} labels"
        )
    rows = slice(*(len(labels) * k // part[1] for k in (part[0], part[0] + 1)))
    matrix = sp.csr_array(matrix) if sp.issparse(matrix) else matrix
    return Piece(number, matrix[rows].copy(), labels[rows].copy(), as_written)
