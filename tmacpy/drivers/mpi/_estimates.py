"""How many samples stand behind a worker's message."""

from tmacpy.schemes import ProxGradient
from tmacpy.schemes._gradient.gradient_estimator import Memory

# A message costs about as much as this many nonzeros, and one more for each feature.
_MESSAGE_WORK = 50_000


def batch_size(scheme: ProxGradient, asked: int | None) -> int:
    """Aggregation gains nothing from smaller parts, since its steps shrink with them."""
    matrix = scheme._loss.matrix
    count = matrix.shape[0]
    if asked is None and scheme.batch and scheme._memory != Memory.AGGREGATED:
        asked = max(scheme.batch, (_MESSAGE_WORK + matrix.shape[1]) * count // max(matrix.nnz, 1))
    return max(min(asked or count, count), 1)
