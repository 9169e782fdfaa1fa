"""Lets a pickle from an earlier release find a public class whose private module has moved."""

import importlib
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_MOVED = {
    "tmacpy.estimators": "_linear",
    "tmacpy.problems": "_classes _differences _paths",
    "tmacpy.operators": "_algebra _black_box _box _calculus _cones _convex _group _huber_loss _l1 "
    "_logistic _low_rank _nonconvex _quadratic _simplex _square _squared_hinge",
}
# Pickled expressions and conjugates also name private classes, which are now in these modules.
_SUCCESSORS = {
    "tmacpy.operators._algebra": "tmacpy.operators._expression.algebra",
    "tmacpy.operators._calculus": "tmacpy.operators._proximable.calculus",
    "tmacpy.operators._quadratic": "tmacpy.operators._smooth.quadratic",
}
# Classes that have left a module which is still there.
_MEMBERS = {
    "tmacpy.linalg._linear_map.ImageGradient": "tmacpy.linalg._image_gradient",
    "tmacpy.linalg._linear_map.Incidence": "tmacpy.linalg._incidence",
    "tmacpy.linalg._linear_map.Stack": "tmacpy.linalg._stack",
}


def former_member(module: str, name: str) -> object:
    """For that module's `__getattr__`."""
    if successor := _MEMBERS.get(f"{module}.{name}"):
        return getattr(importlib.import_module(successor), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class MovedModules:
    """An import finder. Each former module has the public names of its package."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        if module not in _MOVED.get(package, "").split():
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        package = importlib.import_module(module.__name__.rpartition(".")[0])
        vars(module).update({name: getattr(package, name) for name in package.__all__})
        if successor := _SUCCESSORS.get(module.__name__):
            names = vars(importlib.import_module(successor))
            vars(module).update({name: names[name] for name in names if not name.startswith("__")})
