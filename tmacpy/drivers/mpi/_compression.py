"""Shorter messages. What a message leaves out stays in the next one, so nothing is lost."""

from typing import Any

import numpy as np

from tmacpy._checks import Vector


def compressed(change: Vector, weights: Vector, top_k: int | None, bits: int | None) -> Any:
    """The `top_k` entries of largest weighted size, each rounded to a signed number of `bits`."""
    places = None
    if top_k is not None and top_k < len(change):
        places = np.argpartition(np.abs(change * weights), -top_k)[-top_k:]
        places = places.astype(np.min_scalar_type(len(change)))
        change = change[places]
    if bits is None:
        return places, change
    # An exponent for each entry would cost bits, so there is one scale for the weighted entries.
    change = change * (weights if places is None else weights[places])
    middle = 2 ** (bits - 1) - 1
    unit = float(np.abs(change).max(initial=0)) / middle or 1.0
    levels = np.nan_to_num(np.rint(change / unit) + middle).astype(">u2")
    digits = np.unpackbits(levels.view(np.uint8)).reshape(-1, 16)[:, 16 - bits :]
    return places, np.packbits(digits), unit, bits


def expanded(message: Any, weights: Vector) -> tuple[Any, Vector]:
    """Where a message changes the sum, and by how much."""
    places = slice(None) if message[0] is None else message[0]
    if len(message) == 2:
        return places, message[1]
    _, packed, unit, bits = message
    weights = weights[places]
    digits = np.unpackbits(packed, count=len(weights) * bits).reshape(-1, bits)
    levels = digits @ 2.0 ** np.arange(bits - 1, -1, -1)
    return places, (levels - (2 ** (bits - 1) - 1)) * unit / weights
