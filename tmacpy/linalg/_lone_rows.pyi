from typing import Any

from tmacpy.linalg._matrix import Matrix

def split_lone_rows(matrix: Matrix) -> tuple[Matrix, Any, tuple[Any, Any, Any]] | None: ...
