"""A rank's own rows, and their sums."""

from tmacpy.operators._smooth.row_sums import Rows
from tmacpy.operators._smooth.row_sums import RowSums as Share
from tmacpy.schemes._svm.smoothed_hinge import HingeRows

__all__ = ["HingeRows", "Rows", "Share"]
