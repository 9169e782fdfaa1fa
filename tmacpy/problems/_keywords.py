"""The keywords that a problem takes, and the error for any other."""

import inspect
from collections.abc import Callable
from typing import Any

from tmacpy._checks import unexpected_keyword as unexpected_keyword
from tmacpy.drivers._options import OPTIONS

UNEXPECTED = "got an unexpected keyword argument"


def keywords_of(problem: Callable[..., Any]) -> set[str]:
    """Its own parameters, and the options that it passes on to `solve`."""
    parameters = inspect.signature(problem).parameters.values()
    own = {each.name for each in parameters if each.kind != each.VAR_KEYWORD}
    return own | set(OPTIONS)
