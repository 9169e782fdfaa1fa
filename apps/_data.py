"""From flags to data."""

import argparse
import sys
from typing import Any

import tmacpy as tm

from ._flags import table_options


def read_samples(flags: argparse.Namespace, *, classes: bool = False) -> tuple[Any, Any]:
    """With `classes`, a generated problem gets the labels ±1."""
    flags.layout = tm.io.Data(None)
    if _wants_generated(flags):
        from ._generated import samples

        A, b = samples(flags.problem_size, flags.seed, classes)
        if flags.comm is None:
            return A, b
        own = slice(flags.comm.rank, None, flags.comm.size)
        return tm.mpi.share(A[own], b[own], flags.comm)
    if flags.comm is not None:
        if flags.transpose or flags.as_tmac:
            raise ValueError("--mpi reads samples x features, or the way that fits the labels")
        data = tm.mpi._read_data(
            flags.data, flags.comm, flags.label, flags.nthread, table_options(flags)
        )
        flags.layout = data._replace(A=None, b=None)
        return data.A, data.b

    data = _read(flags)
    flags.layout, (matrix, own_labels) = data._replace(A=None, b=None), data[:2]
    labels = _labels(flags, data)
    if not classes and labels.dtype.kind == "U":
        raise ValueError(
            f"a regression needs numbers, but the labels are words, such as {str(labels[0])!r}"
        )
    by_features = bool(flags.transpose or (flags.as_tmac and own_labels is None))
    if matrix.ndim == 2:
        fits = [size == len(labels) for size in matrix.shape]
        if not (flags.transpose or fits[by_features]) and fits[not by_features]:
            by_features = not by_features
            layout = "features x samples" if by_features else "samples x features"
            print(f"note: reading {flags.data} as {layout}, to fit the labels", file=sys.stderr)
        matrix = matrix.T if by_features else matrix
        if not fits[by_features]:
            raise ValueError(
                f"{flags.data} has {matrix.shape[0]:,} samples, "
                f"but there are {len(labels):,} labels"
            )
    # Converted here, so that the copy by rows is freed before the solve.
    return tm.linalg.Matrix(matrix, flags.data), labels


def read_system(flags: argparse.Namespace, generator: str) -> tuple[Any, Any]:
    """A square matrix and a vector."""
    if _wants_generated(flags):
        from . import _generated

        return getattr(_generated, generator)(flags.problem_size, flags.seed)
    data = _read(flags)
    return data.A, _labels(flags, data)


def read_factorable(flags: argparse.Namespace) -> tuple[Any]:
    if _wants_generated(flags):
        from ._generated import low_rank

        return (low_rank(flags.problem_size, flags.seed, flags.rank),)
    return (_read(flags).A,)


def _read(flags: argparse.Namespace) -> "tm.io.Data":
    return tm.io.read_data(flags.data, threads=flags.nthread, **table_options(flags))


def _wants_generated(flags: argparse.Namespace) -> bool:
    both_allowed = flags.as_tmac and flags.data is not None
    if (flags.data is None) == (flags.problem_size is None) and not both_allowed:
        raise ValueError("give either -data FILE or -problem_size N")
    return flags.data is None


def _labels(flags: argparse.Namespace, data: "tm.io.Data") -> Any:
    if flags.label is None and data.b is None:
        known = f", one of {', '.join(data.names[-12:])[:200]}" if data.names else ""
        raise ValueError(f"{flags.data} has no labels; give -label FILE, or --target COLUMN{known}")
    return (
        data.b if flags.label is None else tm.io.read_vector(flags.label, encoding=flags.encoding)
    )
