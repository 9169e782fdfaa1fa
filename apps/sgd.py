"""Stochastic and accelerated gradient methods."""

from argparse import Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import tmacpy as tm

from ._app import App
from ._data import read_samples
from ._flags import Parser, add_data_flags, add_lambda_flag, at_least
from ._unused import note_no_effect

if TYPE_CHECKING:
    from tmacpy.drivers._options import SolveOptions

_ALGORITHMS = (
    "SGD IAG PIAG SAG SAGA SVRG Finito HeavyBall Nesterov AdaGrad AdaDelta Adam Adamax Nadam "
    "AMSGrad AdaDelay Hogwild ASAGA ProxASAGA AcceleratedGradient FISTA Subgradient"
)
ALGORITHMS = {name.lower(): name for name in _ALGORITHMS.split()}
_LOSSES = {
    "logistic": "LogisticLoss",
    "square": "SquareLoss",
    "hinge": "HingeLoss",
    "absolute": "AbsoluteLoss",
}
_OF_CLASSES, _NONSMOOTH = ("logistic", "hinge"), ("hinge", "absolute")


def add_flags(parser: Parser) -> None:
    parser.flag(
        "--algorithm",
        type=lambda name: name.lower().replace("-", "").replace("_", ""),
        choices=ALGORITHMS,
        default="saga",
        metavar="NAME",
        help=f"{', '.join(ALGORITHMS)} (default saga)",
    )
    parser.flag(
        "--loss",
        choices=list(_LOSSES),
        default="logistic",
        help="default logistic; hinge and absolute need --algorithm subgradient",
    )
    parser.flag("--batch", type=at_least(1, int), metavar="N", help="samples in a step")
    parser.flag("--step", type=at_least(0), help="a constant step (default: from the data)")


def solve(
    flags: Namespace,
    A: Any,
    b: Any,
    method: str,
    sample_weight: Any = None,
    **options: "Unpack[SolveOptions]",
) -> "tm.Result":
    from tmacpy.problems._glm.fitting import fit
    from tmacpy.problems._glm.samples import Samples

    note_no_effect(flags, "method", "sgd runs the method of --algorithm")
    loss = getattr(tm.operators, _LOSSES[flags.loss])
    given = {
        name: value for name in ("batch", "step") if (value := getattr(flags, name)) is not None
    }
    name = ALGORITHMS[flags.algorithm]
    if given and name in ("AcceleratedGradient", "FISTA"):
        raise ValueError(f"{flags.algorithm} takes whole gradients and finds its own step")
    if flags.loss in _NONSMOOTH and name != "Subgradient":
        raise ValueError(
            f"the {flags.loss} loss is not smooth, so it needs --algorithm subgradient"
        )

    def scheme(A: Any, b: Any, **terms: Any) -> Any:
        return getattr(tm.schemes, name)(loss(A, b, **terms), tm.operators.L1(flags.lam), **given)

    samples = Samples(A, b, flags.intercept, sample_weight, has_classes=flags.loss in _OF_CLASSES)
    return replace(fit(samples, scheme, options), _loss=flags.loss)


APP = App(
    name="sgd",
    summary="minimize lam |x|_1 + a loss over samples, by a stochastic method",
    flags=[add_data_flags, add_lambda_flag, add_flags],
    read=lambda flags: read_samples(flags, classes=flags.loss in _OF_CLASSES),
    solve=solve,
)
