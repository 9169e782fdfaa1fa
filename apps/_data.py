"""From flags to data."""

import argparse
from typing import Any

import tmacpy as tm

from ._flags import table_options
from ._streams import write_error


def read_samples(
    flags: argparse.Namespace, *, classes: bool = False, family: str | None = None
) -> tuple[Any, Any]:
    """With `classes`, labels may be words, and generated ones are ±1. Costs go to `flags.weight`.

    With a `family`, generated labels are of that one, and -label may have a column for each task.
    """
    from tmacpy.io._readers import transposed

    flags.layout = tm.io.Data(None)
    if _wants_generated(flags):
        from ._generated import of_family, samples

        A, b = samples(flags.problem_size, flags.seed, classes and not family)
        b = of_family(b, family, flags.seed) if family else b
        if flags.comm is None:
            return A, b
        own = slice(flags.comm.rank, None, flags.comm.size)
        return tm.mpi.share(A[own], b[own], flags.comm)
    labelled = {"word_labels": None if classes else False, "weighted": True}
    if flags.comm is not None:
        if flags.transpose or flags.as_tmac:
            raise ValueError("--mpi reads samples x features, or the way that fits the labels")
        options = table_options(flags) | labelled
        data = tm.mpi._read_data(flags.data, flags.comm, flags.label, flags.threads, options)
        flags.layout, flags.weight = data._replace(A=None, b=None), data._weight
        with tm.mpi.together(flags.comm):
            _check_kind(data.b, classes)
        return data.A, data.b

    data = _read(flags, **labelled)
    labels = _labels(flags, data, or_matrix=bool(family))
    _check_kind(labels, classes)
    if data.A.ndim == 2 and _is_by_features(flags, data, len(labels)):
        data = transposed(data, flags.data)
    if data.A.ndim == 2 and data.A.shape[0] != len(labels):
        raise ValueError(
            f"{flags.data} has {data.A.shape[0]:,} samples, but there are {len(labels):,} labels"
        )
    flags.layout, flags.weight = data._replace(A=None, b=None), data._weight
    # Converted here, so that the copy by rows is freed before the solve.
    return tm.linalg.Matrix(data.A, flags.data), labels


def _is_by_features(flags: argparse.Namespace, data: "tm.io.Data", count: int) -> bool:
    """Whether the file is features x samples: as is usual, unless only the other way fits."""
    by_features = bool(flags.transpose or (flags.as_tmac and data.b is None))
    fits = [size == count for size in data.A.shape]
    if not (flags.transpose or fits[by_features]) and fits[not by_features]:
        by_features = not by_features
        layout = "features x samples" if by_features else "samples x features"
        write_error(f"note: reading {flags.data} as {layout}, to fit the labels\n")
    return by_features


def read_system(flags: argparse.Namespace, generator: str) -> tuple[Any, Any]:
    """A square matrix and a vector."""
    if _wants_generated(flags):
        from . import _generated

        return getattr(_generated, generator)(flags.problem_size, flags.seed)
    data = _read(flags, word_labels=False)
    return data.A, _labels(flags, data)


def read_factorable(flags: argparse.Namespace) -> tuple[Any]:
    if _wants_generated(flags):
        from ._generated import low_rank

        return (low_rank(flags.problem_size, flags.seed, flags.rank),)
    return (_read(flags, word_labels=False, missing=flags.observed is not None).A,)


def read_label_file(
    flags: argparse.Namespace, counts: tuple[int, ...], or_matrix: bool = False
) -> Any:
    """`counts` are the numbers of labels that would fit -data."""
    from tmacpy.io._readers import read_labels

    return read_labels(flags.label, counts, flags.decimal, flags.encoding, or_matrix)


def read_sample_file(
    flags: argparse.Namespace, name: str, count: int, or_matrix: bool = False, words: bool = False
) -> Any:
    """The file of that flag, with a row for each of `count` samples."""
    if flags.comm is not None:
        raise ValueError(f"{flags.given[name].spelling} does not go with --mpi")
    return _read_rows(flags, name, count, "samples", words, or_matrix=or_matrix)


def read_new_offset(flags: argparse.Namespace, name: str, count: int) -> Any:
    """Of the samples that a model is applied to: None, one number for all, or that flag's file."""
    given = getattr(flags, name)
    if given is None:
        return None
    try:
        return float(given)
    except ValueError:
        return read_sample_file(flags, name, count, or_matrix=True)


def read_column_file(flags: argparse.Namespace, name: str, count: int, words: bool) -> Any:
    """The file of that flag, with a row for each of `count` features."""
    return _read_rows(flags, name, count, "features", words, or_matrix=not words, infinite=True)


def _read_rows(
    flags: argparse.Namespace, name: str, count: int, noun: str, words: bool, **allowed: bool
) -> Any:
    from tmacpy.io._readers import read_labels

    path, spelling = getattr(flags, name), flags.given[name].spelling
    try:
        values = read_labels(path, [count], flags.decimal, flags.encoding, **allowed)
    except FileNotFoundError:
        raise ValueError(f"{spelling}: there is no file {path!r}") from None
    if len(values) != count:
        raise ValueError(f"{spelling}: {path} has {len(values):,} rows for {count:,} {noun}")
    if values.dtype.kind == "U" and not words:
        raise ValueError(f"{spelling} needs numbers, but {path} has {str(values[0])!r}")
    return values


def _read(flags: argparse.Namespace, **more: Any) -> "tm.io.Data":
    from tmacpy.io._readers import read_wanted
    from tmacpy.io._wanted import Wanted

    wanted = Wanted(threads=flags.threads, **table_options(flags), **more)
    return read_wanted(flags.data, wanted.checked())


def _check_kind(labels: Any, classes: bool) -> None:
    from tmacpy.io._numbers import why_no_number

    if not classes and labels.dtype.kind == "U" and len(labels):
        first = str(labels[0])
        cause = why_no_number(first) or f"the labels are words, such as {first!r}"
        raise ValueError(f"a regression needs numbers, but {cause}")


def _wants_generated(flags: argparse.Namespace) -> bool:
    both_allowed = flags.as_tmac and flags.data is not None
    if (flags.data is None) == (flags.problem_size is None) and not both_allowed:
        raise ValueError("give either -data FILE or -problem_size N")
    return flags.data is None


def _labels(flags: argparse.Namespace, data: "tm.io.Data", or_matrix: bool = False) -> Any:
    if flags.label is not None:
        return read_label_file(flags, data.A.shape, or_matrix)
    if data.b is None:
        known = f", one of {', '.join(data.names[-12:])[:200]}" if data.names else ""
        raise ValueError(f"{flags.data} has no labels; give -label FILE, or --target COLUMN{known}")
    return data.b
