"""The problem of all ranks."""

from tmacpy.drivers.mpi._rank import SumsOverRanks as Samples
from tmacpy.schemes._optimality.summed_problem import SummedProblem as Problem

__all__ = ["Problem", "Samples"]
