"""Matrix Market files, through SciPy."""

import io
import re
from typing import Any

from tmacpy.io._files import FormatError, PathLike

_BANNER = re.compile(rb"\s*%+\s*MatrixMarket", re.IGNORECASE)


def is_matrix_market(head: bytes) -> bool:
    return _BANNER.match(head) is not None


def parse_matrix_market(text: bytes, path: PathLike) -> Any:
    """A NumPy array, or a sparse array for the coordinate format."""
    import scipy.io

    try:
        rows, columns, entries, _, field, symmetry = scipy.io.mminfo(io.BytesIO(text))
        if field == "complex":
            raise ValueError("complex numbers are not supported")
        # An entry takes at least two bytes; a symmetric array stores under half of them.
        if (entries if symmetry == "general" else (entries - rows) // 2) > len(text) // 2:
            raise ValueError(
                f"the header promises {entries:,} entries of a {rows:,} x {columns:,} matrix, "
                f"but the file has only {len(text):,} bytes"
            )
        return scipy.io.mmread(io.BytesIO(text + b"\n"), spmatrix=False)
    except (ValueError, OverflowError, RuntimeError) as error:
        place = re.match(r"Line (\d+): (.*)", str(error), re.DOTALL)
        if place:
            raise FormatError(path, place[2], int(place[1])) from None
        raise FormatError(path, str(error)) from None
