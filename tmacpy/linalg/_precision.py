"""What the digits of data say of its rounding."""

import numpy as np

from tmacpy._checks import Vector

NEGLIGIBLE = 1e-9
"""In the user's units, no larger number is taken for the residue of a cancellation."""
HUGE = 1e9
"""In the user's units, a bound of this size or more may stand for infinity."""

# Six digits, as %g prints them. Any later arithmetic hides that, so it is always allowed.
_USUAL_ROUNDING = 5e-6
# Numbers with fewer digits are taken as typed, and exact; so are fewer numbers than this.
_LEAST_DIGITS, _LEAST_WITNESSES = 3, 3
_SAMPLE = 10_000


def rounding_errors(values: Vector) -> tuple[Vector, float]:
    """A bound for each entry; and one for all, if they have a fixed number of decimals, or 0."""
    sizes, unit = np.abs(values), 0.0
    errors = _USUAL_ROUNDING * sizes
    sample = np.unique(sizes[:: len(values) // _SAMPLE + 1])
    sample = sample[sample > 0]
    if not np.any(sample % 1):  # whole numbers are exact
        return errors, unit
    if (digits := _printed_digits(sample / _decade(sample))) is not None:
        errors = np.maximum(errors, 5 * 10.0**-digits * _decade(sizes))
    top = _decade(sample[-1])
    if (digits := _printed_digits(sample / top)) is not None:
        unit = float(5 * 10.0**-digits * top)
    return np.maximum(errors, unit), unit


def _decade(sizes: Vector) -> Vector:
    return 10.0 ** np.floor(np.log10(np.maximum(sizes, 1e-300)) + 1e-12)


def _printed_digits(mantissas: Vector) -> int | None:
    """How many digits, from that of the units on, hold all of these numbers below 10."""
    witnesses = 0
    for digits in range(1, 13):
        scaled = mantissas * 10.0 ** (digits - 1)
        longer = np.count_nonzero(np.abs(scaled - np.round(scaled)) > 2e-15 * scaled)
        if not longer:
            return digits if witnesses >= _LEAST_WITNESSES else None
        if digits == _LEAST_DIGITS - 1:
            witnesses = int(longer)
    return None
