"""Solving on MPI ranks, each with a share of the samples. It needs the extra `mpi`."""

from tmacpy._checks import Vector
from tmacpy.drivers.mpi._consensus import Consensus, Decentralized
from tmacpy.drivers.mpi._driver import Newton
from tmacpy.drivers.mpi._server import ParameterServer
from tmacpy.drivers.mpi._world import Comm, check_comm, cores_of_rank, gather, share, together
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
    path: PathLike, comm: Comm, *, label: PathLike | None = None, threads: int | None = None
) -> tuple[Matrix, Vector]:
    """This rank's samples and their labels. Every rank must call it.

    `path` is one file, which the ranks divide. Or it holds `{rank}`, which stands for 0, 1, ...:
    any number of such files is dealt out. `label` names the labels, where the data has none.
    """
    check_comm(comm)
    cores = cores_of_rank(comm)
    with together(comm):
        pieces = read_pieces(path, label, comm.rank, comm.size, threads or cores)
        has_zero = any(p.as_written and p.matrix.indices.min(initial=1) == 0 for p in pieces)
    numbers, zeros = zip(*gather(comm, ({p.number for p in pieces}, has_zero)), strict=True)
    found = set().union(*numbers)
    if missing := set(range(max(found))) - found:
        raise FormatError(
            path, f"file {min(missing)} is missing, though file {max(found)} is there"
        )
    with together(comm):
        A, b = stacked(pieces, any(zeros))
    return share(A, b, comm)
