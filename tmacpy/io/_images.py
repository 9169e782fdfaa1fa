"""Images as arrays of numbers from 0 to 1. PNG files need Pillow, the extra `image`."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.io._files import FormatError, PathLike, atomic_write
from tmacpy.io._input import open_input
from tmacpy.io._readers import read_matrix
from tmacpy.io._writers import OUTPUT_SUFFIXES, write_array


def pillow() -> Any:
    try:
        from PIL import Image
    except ImportError:
        raise ImportError("PNG files need Pillow: pip install pillow") from None
    return Image


def read_image(path: PathLike) -> Vector:
    """A PNG file as (height, width) or (height, width, 3), without its transparency.

    Any other file is read as by `read_matrix`, and keeps its values.
    """
    with open_input(path) as stream:
        if stream.peek(8).startswith((b"\xff\xd8\xff", b"GIF8", b"II*\0", b"MM\0*")):
            raise FormatError(path, "of the image formats only PNG is read; convert it")
        content = stream.read() if stream.peek(8).startswith(b"\x89PNG") else None
    if content is None:
        array = read_matrix(path)[0]
        return np.asarray(array.toarray() if hasattr(array, "toarray") else array, np.float64)
    image_module = pillow()
    try:
        image = image_module.open(io.BytesIO(content), formats=["PNG"])
        if image.mode.startswith("I"):
            return np.asarray(image, np.float64) / 65535
        grey = image.mode in ("1", "L", "LA")
        return np.asarray(image.convert("L" if grey else "RGB"), np.float64) / 255
    except Exception as error:  # Pillow raises many kinds
        raise FormatError(path, f"not a readable PNG file ({error})") from None


def write_image(path: PathLike, image: ArrayLike) -> None:
    """To .png, with values from 0 to 1 rounded to 8 bits; or exactly, as by `write_array`."""
    array = _checks.real_array("image", image)
    check_image_target(path, array.shape)
    if Path(path).suffix.lower() != ".png":
        write_array(path, array)
        return
    if not (array.min() >= -1 and array.max() <= 2):
        raise ValueError(
            f"a PNG file takes values from 0 to 1, not {array.min():g} to {array.max():g}"
        )
    levels = np.rint(255 * np.atleast_2d(array).clip(0, 1)).astype(np.uint8)
    with atomic_write(path) as stream:
        pillow().fromarray(levels[..., 0] if levels.shape[2:] == (1,) else levels).save(
            stream, "PNG"
        )


def check_image_target(path: PathLike, shape: tuple[int, ...]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".png":
        pillow()
    elif suffix not in OUTPUT_SUFFIXES:
        raise ValueError(f"{path} must end in one of .png, {', '.join(OUTPUT_SUFFIXES)}")
    fits = (
        suffix == ".npy" or len(shape) < 3 or (suffix == ".png" and shape[2:] in ((1,), (3,), (4,)))
    )
    if not fits:
        raise ValueError(f"an image of shape {shape} cannot be written as {suffix}; use .npy")
