"""The two methods."""

from tmacpy import _checks


def is_auto(method: str) -> bool:
    """Whether to accelerate; "arock" is the published algorithm, plain."""
    return _checks.choice("method", method, ("auto", "arock")) == "auto"
