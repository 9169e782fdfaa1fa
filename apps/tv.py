"""Total-variation denoising, deblurring, inpainting and reconstruction."""

from argparse import ArgumentTypeError, Namespace
from typing import Any

import tmacpy as tm
from tmacpy._warnings import warn

from ._app import App
from ._degradation import add_degradation_flags, degradation, is_degraded, read_degradation
from ._flags import Parser, add_lambda_flag, at_least

_LAM_IF_DEGRADED = 0.005  # a blur or a mask comes with less noise than is worth denoising


def add_flags(parser: Parser) -> None:
    with parser.section("data"):
        parser.flag(
            "-data",
            metavar="FILE",
            help="the image (PNG, JPEG, TIFF, .npy); with -label, the matrix A",
        )
        parser.flag("-label", metavar="FILE", help="the measurements b = A x, to reconstruct x")
        parser.flag(
            "--shape", type=at_least(1, int), nargs="+", metavar="N", help="of x (default: square)"
        )
        parser.flag(
            "--channel-axis", type=_axis, default="auto", metavar="N|none",
            help="the axis of the colours; none for a grey volume (default: the last of three)",
        )  # fmt: skip
    add_degradation_flags(parser)
    parser.flag(
        "--noise", choices=("gaussian", "poisson"), default="gaussian",
        help="poisson fits the Kullback-Leibler divergence, with x >= 0 (default gaussian)",
    )  # fmt: skip
    meaning = f"the weight of TV; {_LAM_IF_DEGRADED} for a blur or a mask with Gaussian noise"
    add_lambda_flag(parser, meaning, default=0.1)
    parser.flag("--anisotropic", action="store_true", help="sum the differences' absolute values")
    parser.flag("--nonnegative", action="store_true", help="reconstruct x >= 0")


def _axis(text: str) -> int | str | None:
    if text.lower() == "none":
        return None
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise ArgumentTypeError(f"must be an integer or none, not {text!r}") from None


def read(flags: Namespace) -> tuple[Any, ...]:
    from tmacpy.io._images import read_image_and_format

    if flags.data is None:
        raise ValueError("give the image with -data FILE")
    if flags.label is None:
        if flags.shape:
            raise ValueError("--shape is for reconstruction, which needs -label")
        if flags.nonnegative and not is_degraded(flags):
            raise ValueError("--nonnegative needs -label, --blur, --psf or --mask")
        image, kind = read_image_and_format(flags.data)
        if _checked_target(flags, image.shape) == ".png":
            _check_fits_png(image, kind is not None, flags)
        return image, *read_degradation(flags, image.shape)
    if is_degraded(flags) or "boundary" in flags.given:
        raise ValueError("--blur, --psf, --boundary and --mask are for an image, not for -label")
    A = tm.io.read_matrix(flags.data, threads=flags.threads)[0]
    side = round(A.shape[-1] ** 0.5)
    if not flags.shape and side * side != A.shape[-1]:
        raise ValueError(f"A has {A.shape[-1]} columns, which is no square; give --shape")
    shape = tuple(flags.shape or (side, side))
    _checked_target(flags, shape)
    return A, tm.io.read_vector(flags.label), shape


def _checked_target(flags: Namespace, shape: tuple[int, ...]) -> str | None:
    """The suffix of the format of --out."""
    from tmacpy.io._images import check_image_target
    from tmacpy.linalg._grid import checked_channel_axis

    axis = checked_channel_axis(shape, flags.channel_axis)
    if flags.channel_axis == "auto" and axis is not None and shape[axis] > 4:
        warn(f"the last axis counts as {shape[axis]} channels; a volume needs --channel-axis none")
    suffix = None if flags.out is None else check_image_target(flags.out, shape)
    if suffix == ".png" and len(shape) == 3 and axis != 2:
        raise ValueError("a PNG file takes an image with its channels last; write .npy")
    return suffix


def _check_fits_png(image: Any, from_image_file: bool, flags: Namespace) -> None:
    if abs(image).max(initial=0) > 10:
        raise ValueError("a PNG file takes values from 0 to 1; rescale the image, or write .npy")
    if from_image_file and abs(255 * image - (255 * image).round()).max() > 1e-6:
        warn(f"{flags.data} has finer levels than the 8 bits of {flags.out}; .npy keeps them")


def solve(flags: Namespace, *data: Any, **options: Any) -> "tm.Result":
    options |= {"lam": flags.lam, "isotropic": not flags.anisotropic}
    options |= {"channel_axis": flags.channel_axis, "noise": flags.noise}
    if is_degraded(flags):
        data = *degradation(flags, *data), data[0].shape
        if "lam" not in flags.given and flags.noise == "gaussian":
            options["lam"] = _LAM_IF_DEGRADED
    elif flags.label is None:
        return tm.problems.tv_denoise(data[0], **options)
    return tm.problems.tv_reconstruct(*data, nonnegative=flags.nonnegative, **options)


APP = App(
    name="tv",
    summary="minimize |x - image|^2 / 2 + lam TV(x), or |Ax - b|^2 / 2 + lam TV(x)",
    example="-data noisy.png --out clean.png",
    flags=[add_flags],
    read=read,
    solve=solve,
    plans=("chain",),
    defaults={"writes_image": True},
)
