import numpy as np
from numpy.typing import NDArray

def inspect_columns(
    offset_array: NDArray[np.int64], row_array: NDArray[np.int32], n_rows: int
) -> tuple[bool, bool]: ...
def sum_of_squares(array: NDArray[np.float64]) -> float: ...
