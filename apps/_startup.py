"""A small solve takes less time than importing SciPy, so a command cuts that short."""

import gc
import importlib.util
import sys

# SciPy names all of NumPy's submodules, which would load them.
_UNUSED = "f2py", "testing", "ma", "polynomial", "ctypeslib"


def load_numerics() -> None:
    if "numpy" in sys.modules:  # called from a program, whose process is not ours to change
        return
    gc.disable()
    try:
        import numpy

        for name in _UNUSED:
            spec = importlib.util.find_spec(f"numpy.{name}")
            if spec and spec.loader and spec.name not in sys.modules:
                spec.loader = importlib.util.LazyLoader(spec.loader)
                sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                setattr(numpy, name, module)
        importlib.import_module("tmacpy.problems")
        gc.freeze()
    finally:
        gc.enable()
