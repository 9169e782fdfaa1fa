"""Drivers on MPI ranks. Each rank holds a share of the samples; `tmacpy.mpi` is the front."""
