"""Options that a scheme cannot honour, and the warning that says so.

Only the kind of scheme decides, never the size of the data or the number of threads. A value that
is the scheme's default never warns. Nor does mode="sync", whose promise of a repeatable run holds.
"""

from collections.abc import Iterable
from typing import NamedTuple

from tmacpy._warnings import warn
from tmacpy.drivers._options import SolveOptions
from tmacpy.kernels import Cyclic, GaussSeidel, Greedy, Kernel, Shuffled
from tmacpy.operators import BlackBox, LowRank, SquaredL2, Zero
from tmacpy.schemes import (
    AcceleratedGradient,
    ConsensusADMM,
    FixedPoint,
    ForwardBackward,
    ProxGradient,
    ProxNewton,
    Scheme,
)
from tmacpy.schemes._gradient.stochastic_update import Order
from tmacpy.schemes._nmf.alternating_factors import AlternatingFactors
from tmacpy.schemes._primal_dual.coupled import Coupled
from tmacpy.schemes._svm.support_vectors import SupportVectors

_EPOCHS_PER_EXTRAPOLATION = 4  # as in `_loop`
_OF_AGENTS = "mode", "kernel", "block_size", "sharing"


class Ignored(NamedTuple):
    name: str
    value: object
    reason: str


def warn_of_ignored(ignored: Iterable[Ignored]) -> None:
    """Issues one warning for each option, at the line that called into tmacpy."""
    for name, value, reason in ignored:
        option = name if value is None else f"{name}={value!r}"
        warn(f"{option} has no effect on this solve: {reason}")


def ignored_options(scheme: Scheme, kernel: Kernel, options: SolveOptions) -> list[Ignored]:
    """Those of the `options` of `solve` that ask for something which the scheme cannot do.

    `kernel` is the object that options["kernel"] names. The options have been checked.
    """
    asked = {
        "threads": options["threads"] not in (None, 1),
        "mode": options["mode"] == "locked",
        "kernel": type(kernel) is not Shuffled,
        "block_size": options["block_size"] is not None,
        "relaxation": options["relaxation"] != 1,
        "seed": options["seed"] != 0,
        "check_every": options["check_every"] not in (None, 1),
        "screening": options["screening"] not in (None, scheme.accelerated),
        "working_set": options["working_set"] not in (None, scheme.accelerated),
        "extrapolation": options["extrapolation"],
        "controller": not options["controller"],
        "sharing": options["sharing"] is not None,
    }
    reasons = _by_other_options(scheme, kernel, options) | _by_scheme(scheme, kernel)
    ignored = [
        Ignored(name, options.get(name), reason)
        for name, reason in reasons.items()
        if reason and asked[name]
    ]
    if isinstance(scheme, ProxGradient) and not scheme.batch and scheme._order != Order.RANDOM:
        reason = "without a batch, each step takes all samples"
        ignored.append(Ignored("order", order_of(scheme), reason))
    return ignored


def has_fixed_order(kernel: object) -> bool:
    """`kernel` is an object or a name."""
    return type(kernel) in (Cyclic, GaussSeidel) or kernel in ("cyclic", "gauss-seidel")


def order_of(scheme: ProxGradient) -> str:
    return Order(scheme._order).name.lower()


def _by_other_options(scheme: Scheme, kernel: Kernel, options: SolveOptions) -> dict[str, str]:
    reasons = {}
    working_set, interval = options["working_set"], options["check_every"]
    has_model = isinstance(scheme, ProxNewton | SupportVectors) and scheme.accelerated
    if has_model or (scheme.accelerated if working_set is None else working_set):
        reasons["check_every"] = (
            "each epoch is a subproblem that begins with a check; plain sweeps, as in "
            "method='arock', can do with fewer"
        )
    if interval is not None and interval < _EPOCHS_PER_EXTRAPOLATION:
        reasons["extrapolation"] = (
            f"it combines runs of {_EPOCHS_PER_EXTRAPOLATION} epochs, and check_every is {interval}"
        )
    # A user's scheme gets the seed too, and may draw with it.
    if has_fixed_order(kernel) and type(scheme).__module__.startswith("tmacpy."):
        reasons["seed"] = "the kernel has a fixed order, so nothing is drawn at random"
    return reasons


def _by_scheme(scheme: Scheme, kernel: Kernel) -> dict[str, str]:
    """For each option that cannot act, the reason. An empty one says that it can after all."""
    reasons: dict[str, str] = {}
    if isinstance(scheme, ProxGradient):
        reasons = _by_prox_gradient(scheme)
    elif isinstance(scheme, AcceleratedGradient):
        reasons = dict.fromkeys(
            (*_OF_AGENTS, "seed", "relaxation", "controller"),
            f"{type(scheme).__name__} takes whole gradient steps, and finds their length itself",
        )
    elif isinstance(scheme, FixedPoint | Coupled | ForwardBackward) and scheme.updates == "full":
        reasons = _by_full_updates(scheme)
    elif isinstance(scheme, AlternatingFactors):
        apart = "the rows of a factor do not interact"
        reasons = {"sharing": apart, "controller": apart, "seed": ""}  # the start is random
        if type(kernel) in (Cyclic, GaussSeidel, Greedy):
            reasons["kernel"] = f"{apart}, so their order does not matter"
    elif isinstance(scheme, ConsensusADMM) and type(kernel) is Greedy:
        reasons["kernel"] = "a block's movement is not known before its prox is solved"
    elif isinstance(scheme, FixedPoint) and not _has_cache(scheme):
        apart = "the coordinates of this expression do not interact"
        reasons["sharing"] = f"{apart}, so it keeps no cache"
        if type(kernel) in (Cyclic, GaussSeidel, Shuffled):
            reasons["kernel"] = reasons["seed"] = f"{apart}, so their order does not matter"
    elif isinstance(scheme, SupportVectors):
        reasons["screening"] = "no safe rule drops a sample from the SVM's dual"

    if isinstance(getattr(scheme, "f", None), BlackBox):
        reasons["threads"] = "a black box is called on one thread"
    if isinstance(getattr(scheme, "g", None), Zero | SquaredL2):
        reasons["screening"] = "the penalty sets no coordinate to zero"
        if scheme.accelerated:
            reasons["working_set"] = reasons["screening"]
    return reasons


def _by_full_updates(scheme: FixedPoint | Coupled | ForwardBackward) -> dict[str, str]:
    reason = "each update is of the whole vector"
    if scheme.reason:
        reason += f", since {scheme.reason}"
    elif isinstance(scheme, Coupled):
        reason += "; a problem's method='arock' or a scheme's updates='coordinate' goes by parts"
    reasons = dict.fromkeys((*_OF_AGENTS, "seed"), reason)
    if isinstance(scheme, Coupled):
        reasons["controller"] = "full primal-dual updates converge with the relaxation as given"
    return reasons


def _by_prox_gradient(scheme: ProxGradient) -> dict[str, str]:
    own_draws = "a stochastic step draws by the scheme's own batch, order and coordinates"
    reasons = {
        "kernel": own_draws,
        "block_size": own_draws,
        "sharing": "the agents of a stochastic method write x itself, and share no cache",
        "controller": "the scheme's step policy sets the steps",
        "seed": "",
    }
    if not scheme.batch:
        reasons["mode"] = "without a batch, one agent takes all steps"
    if not scheme.coordinates and not (scheme.batch and scheme._order != Order.CYCLIC):
        reasons["seed"] = "this scheme draws neither samples nor coordinates at random"
    return reasons


def _has_cache(scheme: FixedPoint) -> bool:
    return any(
        leaf.kind == "forward" or isinstance(leaf.function, LowRank) for leaf in scheme._plan.leaves
    )
