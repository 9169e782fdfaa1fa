"""Finds the native methods that a subclass has left as they are in its base class.

A `noexcept nogil` method cannot raise, so a missing override must be found before it is called.
A base class takes part by listing the entries of its table of virtual methods:

    def _native_methods(self):
        return {"apply": <size_t>self.apply}
"""

from typing import Any

_FOUND: dict[tuple[type, type], frozenset[str]] = {}  # a cache, as each call of `value` asks


def overridden(instance: object, base: Any) -> frozenset[str]:
    """The names in `base._native_methods` for which the instance runs other code than the base."""
    key = type(instance), base
    if key not in _FOUND:
        own, defaults = base._native_methods(instance), base.__new__(base)._native_methods()
        _FOUND[key] = frozenset(name for name in defaults if own[name] != defaults[name])
    return _FOUND[key]


def require(instance: object, base: Any, **purposes: str) -> None:
    """Raises a TypeError unless each of these methods is overridden. Each names its purpose."""
    kind, present = type(instance), overridden(instance, base)
    if not present.issuperset(purposes):
        missing = [f"`{name}` ({purposes[name]})" for name in purposes if name not in present]
        text = f"{kind.__name__} must override {base.__name__}'s {' and '.join(missing)}"
        if native_base(kind) is not kind:
            text += ". Native code cannot call the methods of a Python subclass; write it in Cython"
        raise TypeError(text)


def native_base(kind: type) -> type:
    """The class itself if it is written in Cython, or else its nearest base that is."""
    return next(base for base in kind.__mro__ if "__pyx_vtable__" in vars(base))
