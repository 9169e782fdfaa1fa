"""A head phantom and a parallel-beam scanner."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector

# Shepp and Logan's ellipses, with Toft's contrast: density, half-axes, center, degrees.
_ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]


def _pixels(size: int) -> Any:
    """The center of each pixel as a complex number, in the square from −1 − i to 1 + i."""
    line = (2 * np.arange(size) + 1) / size - 1
    return line - 1j * line[:, None]


def phantom(size: int) -> Vector:
    image = np.zeros((size, size))
    for density, width, height, x, y, degrees in _ELLIPSES:
        turned = (_pixels(size) - complex(x, y)) * np.exp(-1j * np.radians(degrees))
        image += density * ((turned.real / width) ** 2 + (turned.imag / height) ** 2 <= 1)
    return image.clip(0)


def scanner(size: int, angles: int, detectors: int) -> sp.csc_array:
    """A row for each angle and detector. Detectors are a pixel wide, and each pixel is shared
    between the two nearest.
    """
    turns = np.exp(-1j * np.pi * np.arange(angles) / angles)
    places = (_pixels(size).reshape(-1, 1) * turns).real * size / 2 + (detectors - 1) / 2
    hit = np.floor(places).astype(np.int32)[..., None] + np.arange(2, dtype=np.int32)
    shares = 1 - np.abs(places[..., None] - hit)
    seen = (hit >= 0) & (hit < detectors) & (shares > 0)
    rows = hit + detectors * np.arange(angles, dtype=np.int32)[:, None]
    starts = np.append(0, np.cumsum(seen.sum(axis=(1, 2))))
    return sp.csc_array((shares[seen], rows[seen], starts), shape=(angles * detectors, size * size))
