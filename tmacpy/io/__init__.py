"""File formats."""

from tmacpy.io._arrays import read_matrix, read_vector, write_array
from tmacpy.io._files import FormatError, atomic_write
from tmacpy.io._images import read_image, write_image
from tmacpy.io._libsvm import read_libsvm
from tmacpy.io._mps import read_mps

__all__ = [
    "FormatError",
    "atomic_write",
    "read_image",
    "read_libsvm",
    "read_matrix",
    "read_mps",
    "read_vector",
    "write_array",
    "write_image",
]
