"""File formats."""

from tmacpy.io._arrays import read_matrix, read_vector, write_array
from tmacpy.io._files import FormatError, atomic_write
from tmacpy.io._libsvm import read_libsvm

__all__ = [
    "FormatError",
    "atomic_write",
    "read_libsvm",
    "read_matrix",
    "read_vector",
    "write_array",
]
