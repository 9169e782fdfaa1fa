"""Finds the native methods that a subclass has left as they are in its base class.

A `noexcept nogil` method cannot raise, so a missing override must be found before it is called.
A base class takes part by listing the entries of its table of virtual methods:

    def _native_methods(self):
        return {"apply": <size_t>self.apply}
"""

from functools import cache
from typing import Any


def overridden(instance: object, base: Any) -> set[str]:
    """The names in `base._native_methods` for which the instance runs other code than the base."""
    addresses = base._native_methods(instance)
    return {name for name, default in _defaults(base).items() if addresses[name] != default}


def require(instance: object, base: Any, **purposes: str) -> None:
    """Raises a TypeError unless each of these methods is overridden. Each names its purpose."""
    kind, present = type(instance), overridden(instance, base)
    missing = [f"`{name}` ({purpose})" for name, purpose in purposes.items() if name not in present]
    if missing:
        text = f"{kind.__name__} must override {base.__name__}'s {' and '.join(missing)}"
        if native_base(kind) is not kind:
            text += ". Native code cannot call the methods of a Python subclass; write it in Cython"
        raise TypeError(text)


def native_base(kind: type) -> type:
    """The class itself if it is written in Cython, or else its nearest base that is."""
    return next(base for base in kind.__mro__ if "__pyx_vtable__" in vars(base))


@cache
def _defaults(base: Any) -> dict[str, int]:
    return base.__new__(base)._native_methods()
