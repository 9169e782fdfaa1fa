"""Reads the argument `cones`, in a time that is linear in its entries.

A block may have three entries and a million columns. So none is converted by itself, and the values
of all are checked at once. A doubtful block then goes through the usual checks, for their message.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.linalg import Matrix
from tmacpy.linalg._storage import as_array, check_compressed
from tmacpy.schemes._conic.cone_rows import ConeRows, Run
from tmacpy.schemes._conic.cones.kinds import BARRIERS, KIND_OF_PAIRS


def read_cones(items: Iterable[Any], columns: int) -> tuple[Any, Vector, ConeRows]:
    """G, h and K, such that the items ask for G x + h in K. Without an item, G is None."""
    blocks, shifts, runs, apexes = [], [], [], {}
    for k, item in enumerate(items):
        if not isinstance(item, tuple | list) or len(item) not in (2, 3):
            raise TypeError(f"cones[{k}] must be a pair (G, h) or a triple (G, h, set)")
        G, h = item[0]._array() if isinstance(item[0], Matrix) else item[0], item[1]
        G = as_array(G, f"cones[{k}][0]")
        rows, width = G.shape
        if width != columns:
            raise ValueError(f"cones[{k}][0] has {width} columns, but c has {columns} entries")
        if not (type(h) is np.ndarray and h.shape == (rows,) and h.dtype.kind in "iuf"):
            h = _checks.vector(f"cones[{k}][1]", h, rows)
        blocks.append(G)
        shifts.append(h)
        if len(item) == 2:
            runs.append(Run(KIND_OF_PAIRS, (rows,), rows))
        else:
            runs.append(_run(item[2], k, rows))
            apexes[k] = item[2]._apex
    if not blocks:
        return None, np.empty(0), ConeRows([], np.empty(0))
    starts = np.cumsum([0, *(run.rows for run in runs)])
    G, h = _stacked(blocks, starts, columns), np.concatenate(shifts, dtype=float)
    for k in _doubtful(h, np.diff(starts)):
        _checks.data_vector(f"cones[{k}][1]", shifts[k], None)
    apex = np.zeros(len(h))
    for k, own in apexes.items():
        apex[starts[k] : starts[k + 1]] = own
    return G, h, ConeRows(runs, apex)


def _run(cones: Any, k: int, rows: int) -> Run:
    kind = next((kind for kind in BARRIERS if isinstance(cones, kind)), None)
    if kind is None:
        names = ", ".join(kind.__name__ for kind in BARRIERS)
        found = f"the class {cones.__name__}" if isinstance(cones, type) else type(cones).__name__
        raise TypeError(f"cones[{k}][2] must be a set of cones ({names}), not {found}")
    if cones.size != rows:
        raise ValueError(f"cones[{k}][2] has {cones.size} entries, but G has {rows} rows")
    return Run(kind, cones._parameters, rows)


def _stacked(blocks: list[Any], starts: Any, width: int) -> Any:
    parts = [_entries(G, f"cones[{k}][0]") for k, G in enumerate(blocks)]
    counts = np.array([len(part[2]) for part in parts])
    owners = np.repeat(np.arange(len(blocks)), counts)
    rows, columns = (np.concatenate([part[k] for part in parts], dtype=np.int64) for k in (0, 1))
    values = np.concatenate([part[2] for part in parts], dtype=float)
    is_outside = (rows < 0) | (rows >= np.diff(starts)[owners]) | (columns < 0) | (columns >= width)
    for k in owners[is_outside]:
        raise ValueError(f"cones[{k}][0] is corrupt: an index lies outside its shape")
    for k in _doubtful(values, counts):
        Matrix(blocks[k], f"cones[{k}][0]")
    return sp.csc_array((values, (rows + starts[owners], columns)), (starts[-1], width))


def _entries(G: Any, name: str) -> tuple[Any, Any, Any]:
    """Rows, columns and values."""
    if isinstance(G, np.ndarray):
        rows, columns = G.nonzero()
        return rows, columns, G[rows, columns]
    if G.format in ("csr", "csc"):
        pointers, is_by_rows = G.indptr, G.format == "csr"
        count = pointers[-1]
        if len(pointers) != G.shape[not is_by_rows] + 1 or count > min(len(G.indices), len(G.data)):
            raise ValueError(f"{name} is corrupt: its index pointers do not fit its arrays")
        if pointers[0] or np.count_nonzero(pointers[1:] < pointers[:-1]):
            check_compressed(G, name)
        major, minor = pointers[1:].searchsorted(np.arange(count), "right"), G.indices[:count]
        return (major, minor, G.data[:count]) if is_by_rows else (minor, major, G.data[:count])
    if hasattr(G, "indptr"):
        check_compressed(G, name)
    G = G.tocoo(copy=False)
    if not len(G.row) == len(G.col) == len(G.data):
        raise ValueError(f"{name} is corrupt: its indices do not fit its values")
    return G.row, G.col, G.data


def _doubtful(values: Vector, counts: Any) -> Any:
    """The blocks, of so many values each, whose largest is not finite, or huge, or tiny."""
    filled = np.flatnonzero(counts)
    largest = np.maximum.reduceat(np.abs(values), (np.cumsum(counts) - counts)[filled])
    is_moderate = (largest >= _checks.SMALLEST_DATA) & (largest <= _checks.LARGEST_DATA)
    return filled[~is_moderate & (largest != 0)]
