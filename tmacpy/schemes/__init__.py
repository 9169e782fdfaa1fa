"""Schemes: one update of x, written in operators."""

from tmacpy.schemes._admm import ADMM
from tmacpy.schemes._consensus import ConsensusADMM
from tmacpy.schemes._coupled import CondatVu, Monotropic
from tmacpy.schemes._fixed_point import FixedPoint, FullUpdateWarning
from tmacpy.schemes._gradient_schemes import ForwardBackward, GradientDescent, ProxNewton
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
    "BackwardForward",
    "CondatVu",
    "ConsensusADMM",
    "DavisYin",
    "DouglasRachford",
    "FixedPoint",
    "ForwardBackward",
    "FullUpdateWarning",
    "GradientDescent",
    "Monotropic",
    "PeacemanRachford",
    "ProxNewton",
    "ProximalPoint",
    "Scheme",
    "Settings",
]
