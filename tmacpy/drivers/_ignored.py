"""Options that a scheme cannot honour, and the warning that says so.

Each scheme names its own, in `_inert_options`. A value that is the scheme's default never warns.
Nor does mode="sync", whose promise of a repeatable run holds.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from tmacpy._warnings import warn
from tmacpy.drivers._options import OPTIONS, SolveOptions
from tmacpy.drivers._parts import KERNELS
from tmacpy.schemes import Scheme
from tmacpy.schemes._scheme import CHECKS_EACH_EPOCH

_EPOCHS_PER_EXTRAPOLATION = 4  # as in `_loop`
_KERNEL_NAMES: dict[type, str] = {kind: name for name, kind in KERNELS.items()}


class Ignored(NamedTuple):
    name: str
    value: object
    reason: str


def warn_of_ignored(ignored: Iterable[Ignored]) -> None:
    """Issues one warning for each option, at the line that called into tmacpy."""
    for name, value, reason in ignored:
        option = name if value is None else f"{name}={value!r}"
        warn(f"{option} has no effect on this solve: {reason}")


def ignored_options(scheme: Scheme, options: SolveOptions) -> list[Ignored]:
    """Those of the checked options that ask for something which the scheme cannot do."""
    kernel = _name_of(options["kernel"])
    values: dict[str, Any] = {**options}
    idle_values = {  # beside the default
        "threads": 1,
        "mode": "sync",
        "check_every": 1,
        "screening": scheme.accelerated,
        "working_set": scheme.accelerated,
        "extrapolation": False,
        "kernel": options["kernel"] if kernel == "shuffled" else None,
    }
    reasons = _by_other_options(scheme, options) | scheme._inert_options(kernel)
    return [
        Ignored(name, values.get(name), reason)
        for name, reason in reasons.items()
        if reason
        and (
            name not in OPTIONS
            or values[name] not in (OPTIONS[name].default, idle_values.get(name))
        )
    ]


def has_fixed_order(kernel: object) -> bool:
    """`kernel` is an object or a name."""
    return _name_of(kernel) in ("cyclic", "gauss-seidel")


def _name_of(kernel: object) -> str | None:
    """None for a user's own."""
    return kernel if isinstance(kernel, str) else _KERNEL_NAMES.get(type(kernel))


def _by_other_options(scheme: Scheme, options: SolveOptions) -> dict[str, str]:
    reasons = {}
    working_set, interval = options["working_set"], options["check_every"]
    if scheme.accelerated if working_set is None else working_set:
        reasons["check_every"] = CHECKS_EACH_EPOCH
    if interval is not None and interval < _EPOCHS_PER_EXTRAPOLATION:
        reasons["extrapolation"] = (
            f"it combines runs of {_EPOCHS_PER_EXTRAPOLATION} epochs, and check_every is {interval}"
        )
    # A user's scheme gets the seed too, and may draw with it.
    if has_fixed_order(options["kernel"]) and type(scheme).__module__.startswith("tmacpy."):
        reasons["seed"] = "the kernel has a fixed order, so nothing is drawn at random"
    return reasons
