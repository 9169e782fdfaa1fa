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
    plain = f"double ({', '.join(['double'] * arity)})"
    return _pointer(name, function, [plain, plain.replace(")", ", void *)")])


def gradient_pointer(name: str, function: Any) -> NativePointer | None:
    """Of a function that returns f(x) and writes the gradient; None for a Python function."""
    signatures = [
        f"double ({x}, double *, void *)" for x in ("double *", "const double *", "double const *")
    ]
    return _pointer(name, function, signatures)


def _pointer(name: str, function: Any, signatures: list[str]) -> NativePointer | None:
    owner = function
    if isinstance(getattr(function, "ctypes", None), _CTYPES_FUNCTION):  # a numba.cfunc
        function = function.ctypes
    if isinstance(function, _CTYPES_FUNCTION):
        function = LowLevelCallable(function)
    if not isinstance(function, LowLevelCallable):
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {type(function).__name__}")
        return None
    if function.signature not in signatures:
        raise TypeError(f"{name} must be {' or '.join(signatures[:2])}, not {function.signature}")
    capsule = tuple.__getitem__(function, 0)
    address = _capsule_field("Pointer", ctypes.c_char_p)(capsule, function.signature.encode())
    data = (_capsule_field("Context")(capsule) or 0) if "void" in function.signature else None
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
