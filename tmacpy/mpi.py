"""Solving on MPI ranks, each with a share of the samples. It needs the extra `mpi`."""

from typing import Any

from tmacpy._checks import Vector
from tmacpy.drivers.mpi._consensus import Consensus, Decentralized
from tmacpy.drivers.mpi._driver import Newton
from tmacpy.drivers.mpi._server import ParameterServer
from tmacpy.drivers.mpi._world import Comm, check_comm, cores_of_rank, gather, share, together
from tmacpy.io import Data
from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._shares import read_pieces, stacked
from tmacpy.linalg import Matrix

__all__ = [
    "Consensus",
    "Decentralized",
    "Newton",
    "ParameterServer",
    "read_share",
    "share",
    "together",
]


def read_share(
    path: PathLike,
    comm: Comm,
    *,
    label: PathLike | None = None,
    threads: int | None = None,
    **options: Any,
) -> tuple[Matrix, Vector]:
    """This rank's samples and their labels. Every rank must call it.

    `path` is one file, which the ranks divide. Or it holds `{rank}`, which stands for 0, 1, ...:
    any number of such files is dealt out. `label` names the labels, where the data has none.
    `options` are those for tables in `tmacpy.io.read_data`.
    """
    return _read_data(path, comm, label, threads, options)[:2]


def _read_data(
    path: PathLike, comm: Comm, label: PathLike | None, threads: int | None, options: dict[str, Any]
) -> Data:
    check_comm(comm)
    cores = cores_of_rank(comm)
    with together(comm):
        pieces = read_pieces(path, label, comm.rank, comm.size, threads or cores, **options)
        has_zero = any(p.as_written and p.matrix.indices.min(initial=1) == 0 for p in pieces)
    numbers, zeros = zip(*gather(comm, ({p.number for p in pieces}, has_zero)), strict=True)
    found = set().union(*numbers)
    if missing := set(range(max(found))) - found:
        raise FormatError(
            path, f"file {min(missing)} is missing, though file {max(found)} is there"
        )
    with together(comm):
        A, b = stacked(pieces, any(zeros))
    layouts = [layout for own in gather(comm, [p.layout for p in pieces]) for layout in own]
    if len({tuple(layout.names) for layout in layouts if layout.names}) > 1:
        raise FormatError(path, "the files have different headers")
    A, b = share(A, b, comm)
    base = None if layouts[0].zero_based is None else any(zeros)
    return layouts[0]._replace(A=A, b=b, zero_based=base)
