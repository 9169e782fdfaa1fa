"""Argument checks. Each returns the clean value, or raises an error that names the argument."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]

# Sums of squares of data must neither overflow nor vanish in doubles.
LARGEST_DATA = 1e145
SMALLEST_DATA = 1e-145
# A test for an abstract class is slow, so the usual class comes first.
_REAL, INTEGRAL = float | numbers.Real, int | numbers.Integral
_NOT_OF_SOLVE = {"method": "tm.problems", "step": "the scheme", "intercept": "the loss"}


def number(name: str, value: object, *, positive: bool = False) -> float:
    """A finite number that is not negative."""
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    result = float(value)
    if not math.isfinite(result) or result < 0 or (positive and result == 0):
        least = "above 0" if positive else "at least 0"
        raise ValueError(f"{name} must be finite and {least}, not {value}")
    return result


def real(name: str, value: object) -> float:
    """A finite number of either sign."""
    if isinstance(value, bool) or not isinstance(value, _REAL):
        raise TypeError(f"{name} must be a number, not {type(value).__name__}")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return float(value)


def integer(name: str, value: object, least: int, most: int = 2**63 - 1) -> int:
    if isinstance(value, bool) or not isinstance(value, INTEGRAL):
        raise TypeError(f"{name} must be an integer, not {type(value).__name__}")
    result = int(value)
    if not least <= result <= most:
        bound = f"at least {least}" if result < least else f"at most {most}"
        raise ValueError(f"{name} must be {bound}, not {value}")
    return result


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def flag_or(name: str, value: object, default: bool) -> bool:
    return default if value is None else flag(name, value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def keywords(caller: str, given: Iterable[str], valid: Collection[str]) -> None:
    for keyword in given:
        if keyword not in valid:
            raise unexpected_keyword(caller, keyword, valid)


def unexpected_keyword(caller: str, keyword: str, valid: Collection[str]) -> TypeError:
    """Python's own error, with the nearest valid name if one is near."""
    text = f"{caller}() got an unexpected keyword argument {keyword!r}"
    if caller == "solve" and keyword in _NOT_OF_SOLVE:
        return TypeError(f"{text}, which belongs to {_NOT_OF_SOLVE[keyword]}")
    nearest = difflib.get_close_matches(keyword, valid, n=1)
    if not nearest:  # a name that starts alike, as tol for tolerance or max_epochs for max_iter
        alike = [name for name in valid if name[:3] == keyword[:3]]
        nearest = difflib.get_close_matches(keyword, alike, n=1, cutoff=0)
    return TypeError(f"{text}. Did you mean {nearest[0]!r}?" if nearest else text)


def is_frame(value: object) -> bool:
    """Whether it is a table of pandas, polars, Arrow or the like."""
    kind = type(value)
    return hasattr(kind, "column_names") or (hasattr(kind, "columns") and hasattr(kind, "to_numpy"))


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def is_missing(entry: Any) -> bool:
    """Whether it is None, NaN, NaT or pandas' NA."""
    try:
        return entry is None or bool(entry != entry)
    except TypeError:  # NA is neither true nor false
        return True
    except ValueError:  # an array
        return False


def real_array(name: str, value: ArrayLike) -> NDArray[Any]:
    """An array of a real numeric type, not copied where it is one already."""
    if type(value) is np.ndarray and value.dtype.kind in "biuf":
        return value
    if not isinstance(value, np.ndarray):
        _refuse_operator(name, value)
    if np.ma.is_masked(value):
        place = _subscript(np.argwhere(np.ma.asarray(value).mask)[0])
        raise ValueError(f"{name} has masked entries, such as {name}{place}; fill or drop them")
    array = None
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and value is not None:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        cause: str | None = _first_non_number(name, array, value) or str(error)
        raise TypeError(f"{name} must be an array of real numbers: {cause}") from None
    if array.dtype.kind not in "biuf":
        found = "None" if value is None else array.dtype
        cause = _first_non_number(name, array, value) if array.dtype.kind in "UST" else None
        raise TypeError(
            f"{name} must hold real numbers, not {f'text: {cause}' if cause else found}"
        )
    return array


def is_operator(value: object) -> bool:
    """Whether it is a LinearMap, or a LinearOperator in the manner of SciPy's and PyLops's."""
    kind = type(value)
    if hasattr(kind, "__array__") or hasattr(kind, "_storage"):  # the latter is a Matrix
        return False
    return hasattr(kind, "matvec") or hasattr(kind, "_has_entries")


def _refuse_operator(name: str, value: object) -> None:
    """Where a matrix may stand, `linalg._probing` has found an operator's entries by now."""
    kind = type(value)
    if is_operator(value):
        raise TypeError(
            f"{name} is a linear operator ({kind.__name__}), but an array of numbers is needed "
            f"here; the entries of a small operator are `{name} @ np.eye({name}.shape[1])`"
        )
    if hasattr(kind, "_storage"):
        raise TypeError(f"{name} must be an array of real numbers here, not a Matrix")
    if hasattr(kind, "tocsr"):
        raise TypeError(f"{name} must be a dense array of real numbers; use its .toarray()")


def _subscript(index: Any) -> str:
    return f"[{', '.join(map(str, index))}]" if len(index) else ""


def _first_non_number(name: str, array: NDArray[Any] | None, source: Any) -> str | None:
    """Names the entry and, of a frame, its column."""
    if array is None:
        return None
    if array.ndim == 0:
        return f"{name} is of type {type(source).__name__}"
    for index, entry in np.ndenumerate(array):
        try:
            float(entry)
        except (TypeError, ValueError):
            place = name + _subscript(index)
            if is_frame(source):
                place += f", in column {column_names(source)[index[1]]!r},"
            if is_missing(entry):
                return f"{place} is missing ({entry}); fill it in or drop the row"
            if isinstance(entry, str):
                return f"{place} is {str(entry)[:40]!r}; code categories as numbers"
            return f"{place} is of type {type(entry).__name__}"
    return None


def flat(name: str, array: NDArray[Any], size: int | None) -> NDArray[Any]:
    """A one-dimensional view; a single column counts as a vector."""
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and len(array) != size:
        raise ValueError(f"{name} has {len(array)} entries, but {size} are needed")
    return array


def entries(name: str, array: NDArray[Any], valid: NDArray[np.bool_], rule: str) -> None:
    """Names the first entry that is not valid."""
    if np.count_nonzero(valid) < valid.size:
        place = int(np.argmin(valid))
        remedy = "; if it is missing, fill it in or drop it" if is_missing(array[place]) else ""
        raise ValueError(f"{name}[{place}] is {array[place]}, but must be {rule}{remedy}")


def vector(name: str, value: ArrayLike, size: int | None = None) -> Vector:
    """A new, contiguous vector of finite doubles."""
    array = np.array(flat(name, real_array(name, value), size), dtype=np.float64)
    entries(name, array, np.isfinite(array), "finite")
    return array


def weights(name: str, value: ArrayLike, size: int | None = None) -> Vector:
    """A new vector with entries from 0 to infinity."""
    array = np.array(flat(name, real_array(name, value), size), dtype=np.float64)
    entries(name, array, array >= 0, "at least 0")
    return array


def magnitude(name: str, largest: float) -> None:
    """Refuses data whose largest entry cannot be squared."""
    if largest > LARGEST_DATA or 0 < largest < SMALLEST_DATA:
        fault = "overflow" if largest > 1 else "underflow"
        raise ValueError(
            f"the largest entry of {name} has size {largest:.3g}, so that its squares {fault} "
            "double precision; rescale the data"
        )


def data_vector(name: str, value: ArrayLike, size: int | None) -> Vector:
    """A vector whose squares can be summed."""
    array = vector(name, value, size)
    magnitude(name, np.abs(array).max(initial=0))
    return array


def scores(name: str, value: ArrayLike, count: int, width: int) -> Vector:
    """A number for each of `count` samples; for several outputs, a row of them."""
    if width == 1:
        return data_vector(name, value, count)
    array = np.array(real_array(name, value), dtype=np.float64)
    if array.shape != (count, width):
        raise ValueError(
            f"{name} must have the shape {count, width}, with a row for each sample and a column "
            f"for each class or task, but has {array.shape}"
        )
    if len(faults := np.argwhere(~np.isfinite(array))):
        place = tuple(faults[0])
        raise ValueError(f"{name}{_subscript(place)} is {array[place]}, but must be finite")
    magnitude(name, np.abs(array).max(initial=0))
    return array


def sample_weight(value: ArrayLike, size: int, is_share: bool = False) -> Vector:
    array = data_vector("sample_weight", value, size)
    entries("sample_weight", array, array >= 0, "at least 0")
    if not (array.any() or is_share):
        raise ValueError("sample_weight is zero everywhere")
    return array


def square(name: str, shape: tuple[int, ...]) -> None:
    if shape[0] != shape[1]:
        raise ValueError(f"{name} must be square, but is {shape[0]:,} x {shape[1]:,}")


def steps(value: ArrayLike, size: int | None) -> float | Vector:
    """One positive step, or one for each coordinate."""
    if np.ndim(value) == 0:
        return number("step", value, positive=True)
    array = vector("step", value, size)
    entries("step", array, array > 0, "above 0")
    return array
