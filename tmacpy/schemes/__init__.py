"""Schemes: one update of x, written in operators."""

from tmacpy.schemes._descriptions import ForwardBackward, ProxNewton
from tmacpy.schemes._scheme import Scheme

__all__ = ["ForwardBackward", "ProxNewton", "Scheme"]
