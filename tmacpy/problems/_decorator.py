"""What every named problem does before it touches its data."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from tmacpy import _checks
from tmacpy.drivers._options import OPTIONS
from tmacpy.problems._threads import at_most_threads

_P = ParamSpec("_P")
_R = TypeVar("_R")


def takes_solve_options(problem: Callable[_P, _R]) -> Callable[_P, _R]:
    """Refuses an unknown keyword in the problem's name, and makes `threads` bound the call."""
    valid = keywords_of(problem)

    @functools.wraps(problem)
    def checked(*arguments: _P.args, **options: _P.kwargs) -> _R:
        _checks.keywords(problem.__name__, options, valid)
        with at_most_threads(options.get("threads")):
            return problem(*arguments, **options)

    return checked


def keywords_of(problem: Callable[..., Any]) -> set[str]:
    """Its own parameters, and the options that it passes on to `solve`."""
    parameters = inspect.signature(problem).parameters.values()
    own = {each.name for each in parameters if each.kind != each.VAR_KEYWORD}
    return own | set(OPTIONS)
