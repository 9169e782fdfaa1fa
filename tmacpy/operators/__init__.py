"""Losses and penalties, and their forward and backward operators."""

from tmacpy.operators._l1 import L1
from tmacpy.operators._logistic import LogisticLoss
from tmacpy.operators._square import SquareLoss
from tmacpy.operators.interface import Loss, Penalty, Smooth

__all__ = ["L1", "LogisticLoss", "Loss", "Penalty", "Smooth", "SquareLoss"]
