"""Finds the machine code of a user's function of doubles, so that it can run without the GIL."""

import ctypes
import math
import sys
from typing import Any, NamedTuple

from scipy import LowLevelCallable

_CTYPES_FUNCTION = ctypes.CFUNCTYPE(None).__mro__[1]


class NativePointer(NamedTuple):
    address: int
    data: int | None
    """The last argument, a void *; None if the function has no such argument."""
    owner: object
    """Keeps the code alive."""


def native_pointer(name: str, function: Any, arity: int) -> NativePointer | None:
    """None for a plain Python function."""
    numba = sys.modules.get("numba")
    if numba and numba.extending.is_jitted(function):
        function = _compile(numba, name, function, arity)
    owner = function
    if isinstance(getattr(function, "ctypes", None), _CTYPES_FUNCTION):  # a numba.cfunc
        function = function.ctypes
    if isinstance(function, _CTYPES_FUNCTION):
        function = LowLevelCallable(function)
    if not isinstance(function, LowLevelCallable):
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
        return None

    doubles = ", ".join(["double"] * arity)
    plain, with_data = f"double ({doubles})", f"double ({doubles}, void *)"
    if function.signature not in (plain, with_data):
        raise TypeError(f"{name} must be {plain} or {with_data}, not {function.signature}")
    capsule = tuple.__getitem__(function, 0)
    address = _capsule_field("Pointer", ctypes.c_char_p)(capsule, function.signature.encode())
    data = (_capsule_field("Context")(capsule) or 0) if function.signature == with_data else None
    return NativePointer(address, data, (owner, function))


def _capsule_field(field: str, *arguments: Any) -> Any:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, *arguments)
    return prototype((f"PyCapsule_Get{field}", ctypes.pythonapi))


def _compile(numba: Any, name: str, function: Any, arity: int) -> Any:
    """Compiled code would swallow an exception and return 0, so NaN stands for one."""

    def unary(a: float) -> float:
        try:
            return function(a)
        except Exception:
            return math.nan

    def binary(a: float, b: float) -> float:
        try:
            return function(a, b)
        except Exception:
            return math.nan

    signature = numba.float64(*[numba.float64] * arity)
    try:
        return numba.cfunc(signature)(unary if arity == 1 else binary)
    except numba.core.errors.NumbaError as error:
        raise TypeError(f"numba cannot compile {name} as {signature}") from error
