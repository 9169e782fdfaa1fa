"""Schemes: one update of x, written in operators."""

from tmacpy.schemes import policies
from tmacpy.schemes._accelerated import FISTA, AcceleratedGradient
from tmacpy.schemes._admm import ADMM
from tmacpy.schemes._algorithms import (
    ASAGA,
    IAG,
    PIAG,
    SAGA,
    SGD,
    SVRG,
    AdaDelay,
    AdaDelta,
    AdaGrad,
    Adam,
    AMSGrad,
    HeavyBall,
    Hogwild,
    Nadam,
    Nesterov,
    ProxASAGA,
)
from tmacpy.schemes._consensus import ConsensusADMM
from tmacpy.schemes._coupled import CondatVu, Monotropic
from tmacpy.schemes._fixed_point import FixedPoint, FullUpdateWarning
from tmacpy.schemes._gradient_schemes import ForwardBackward, GradientDescent, ProxNewton
from tmacpy.schemes._prox_gradient import ProxGradient
from tmacpy.schemes._scheme import Scheme, Settings
from tmacpy.schemes._splittings import (
    BackwardForward,
    DavisYin,
    DouglasRachford,
    PeacemanRachford,
    ProximalPoint,
)

__all__ = [
    "ADMM",
    "ASAGA",
    "FISTA",
    "IAG",
    "PIAG",
    "SAGA",
    "SGD",
    "SVRG",
    "AMSGrad",
    "AcceleratedGradient",
    "AdaDelay",
    "AdaDelta",
    "AdaGrad",
    "Adam",
    "BackwardForward",
    "CondatVu",
    "ConsensusADMM",
    "DavisYin",
    "DouglasRachford",
    "FixedPoint",
    "ForwardBackward",
    "FullUpdateWarning",
    "GradientDescent",
    "HeavyBall",
    "Hogwild",
    "Monotropic",
    "Nadam",
    "Nesterov",
    "PeacemanRachford",
    "ProxASAGA",
    "ProxGradient",
    "ProxNewton",
    "ProximalPoint",
    "Scheme",
    "Settings",
    "policies",
]
