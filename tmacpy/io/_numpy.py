"""NumPy's .npy and .npz files, and SciPy's sparse .npz."""

import io
import math
import zipfile
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.io._files import FormatError, FormatWarning, PathLike, warn
from tmacpy.io._input import ZIP, check_memory

# In the order of preference. np.savez(file, X, y) gives the labels the last of these names.
_LABEL_NAMES = "y", "b", "labels", "target", "Y", "label", "arr_1"
_SPARSE_NAMES = {
    "format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets", "_is_array"
}  # fmt: skip


def parse_numpy(content: bytes, path: PathLike) -> tuple[Any, Any]:
    """The array, and the labels or None. Only a vector may hold words."""
    try:
        if content.startswith(ZIP):
            matrix, labels = _from_archive(content, path)
        else:
            matrix, labels = _array(content, path), None
        if matrix.dtype.kind in "US" and matrix.ndim == 1:
            return matrix.astype(str), labels
        _checks.real_array("the array", np.empty(0, matrix.dtype))
    except (FormatError, FormatWarning):
        raise
    except Exception as error:  # a damaged header can fail in the tokenizer, zipfile, zlib, ...
        raise FormatError(path, f"not a readable NumPy or SciPy array ({error})") from None
    return matrix, labels


def _array(content: bytes, path: PathLike) -> Any:
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise FormatError(
            path,
            "it holds Python objects, which are unsafe to load; save numbers with astype(float), "
            "words with astype(str), and a sparse matrix with scipy.sparse.save_npz",
        )
    promised, found = math.prod(shape) * dtype.itemsize, len(content) - stream.tell()
    if promised > found:
        raise ValueError(f"the header promises {promised:,} bytes, but {found:,} follow")
    if promised < found:
        warn(path, f"only the first array is read; {found - promised:,} more bytes follow it")
    return np.load(io.BytesIO(content), allow_pickle=False)


def _from_archive(content: bytes, path: PathLike) -> tuple[Any, Any]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_memory(2 * sum(member.file_size for member in archive.infolist()), path)
        arrays = {
            name.removesuffix(".npy"): _array(archive.read(name), path)
            for name in archive.namelist()
            if not name.startswith("__MACOSX")
        }
    labels = None
    label_name = next((name for name in _LABEL_NAMES if name in arrays), None)
    if label_name and len(arrays) > 1:
        labels = _checks.flat(label_name, arrays.pop(label_name), None)
        is_words = labels.dtype.kind in "US"
        labels = labels.astype(str) if is_words else _checks.vector(label_name, labels)
    if "format" in arrays:
        if unused := sorted(arrays.keys() - _SPARSE_NAMES):
            warn(path, f"these arrays are not read: {', '.join(unused)[:200]}")
        matrix = sp.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):  # SciPy's loops trust the indices
            matrix.check_format(full_check=True)
        return matrix, labels
    if len(arrays) != 1:
        found = ", ".join(arrays)[:200] or "no matrix"
        raise FormatError(path, f"expected one matrix, and labels under y, but found {found}")
    return arrays.popitem()[1], labels
