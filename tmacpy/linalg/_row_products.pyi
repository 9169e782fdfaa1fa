from tmacpy.linalg._matrix import Matrix

class RowProducts:
    def __init__(self, matrix: Matrix, parts: int) -> None: ...
