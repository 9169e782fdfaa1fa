"""Dense and sparse storage by columns, and the products that the upper layers need."""

from tmacpy.linalg._matrix import Matrix
from tmacpy.linalg._simd import simd_paths

__all__ = ["Matrix", "simd_paths"]
