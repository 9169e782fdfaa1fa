"""NumPy's .npy and .npz files, and SciPy's sparse .npz."""

import io
import math
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import ZIP, check_memory

NPY = b"\x93NUMPY"
_LABEL_NAMES = "y", "b", "labels", "target"


def parse_numpy(content: bytes, path: PathLike) -> tuple[Any, Any]:
    """The array, and the labels or None."""
    try:
        matrix, labels = (
            _from_archive(content, path) if content.startswith(ZIP) else (_array(content), None)
        )
        _checks.real_array("the array", np.empty(0, matrix.dtype))
    except FormatError:
        raise
    except Exception as error:  # a damaged header can fail in the tokenizer, zipfile, zlib, ...
        raise FormatError(path, f"not a readable NumPy or SciPy array ({error})") from None
    return matrix, labels


def _array(content: bytes) -> Any:
    stream = io.BytesIO(content)
    old = np.lib.format.read_magic(stream) == (1, 0)
    read_header = (
        np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(stream)
    promised, found = math.prod(shape) * dtype.itemsize, len(content) - stream.tell()
    if promised > found and not dtype.hasobject:
        raise ValueError(f"the header promises {promised:,} bytes, but {found:,} follow")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _from_archive(content: bytes, path: PathLike) -> tuple[Any, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_memory(2 * sum(member.file_size for member in archive.infolist()), path)
        arrays = {
            name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()
        }
    labels = next((arrays.pop(name) for name in _LABEL_NAMES if name in arrays), None)
    if labels is not None:
        labels = _checks.flat("y", labels, None)
        labels = labels.astype(str) if labels.dtype.kind in "US" else _checks.vector("y", labels)
    if "format" in arrays:
        return sp.load_npz(io.BytesIO(content)), labels
    if len(arrays) != 1:
        found = ", ".join(arrays)[:200] or "no matrix"
        raise FormatError(path, f"expected one matrix, and labels under y, but found {found}")
    return arrays.popitem()[1], labels
