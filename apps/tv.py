"""Total-variation denoising and reconstruction."""

from argparse import Namespace
from typing import Any

import tmacpy as tm
from tmacpy._warnings import warn

from ._app import App
from ._flags import Parser, add_lambda_flag, at_least


def add_flags(parser: Parser) -> None:
    parser.flag(
        "-data", metavar="FILE", help="the image (PNG, JPEG, TIFF, .npy); with -label, the matrix A"
    )
    parser.flag("-label", metavar="FILE", help="the measurements b = A x, to reconstruct x")
    parser.flag(
        "--shape", type=at_least(1, int), nargs="+", metavar="N", help="of x (default: square)"
    )
    add_lambda_flag(parser, default=0.1)
    parser.flag("--anisotropic", action="store_true", help="sum the differences' absolute values")
    parser.flag("--nonnegative", action="store_true", help="reconstruct x >= 0")


def read(flags: Namespace) -> tuple[Any, ...]:
    from tmacpy.io._images import check_image_target, read_image_and_format

    if flags.data is None:
        raise ValueError("give the image with -data FILE")
    if flags.label is None:
        if flags.shape or flags.nonnegative:
            raise ValueError("--shape and --nonnegative are for reconstruction, which needs -label")
        image, kind = read_image_and_format(flags.data)
        if flags.out is not None and check_image_target(flags.out, image.shape) == ".png":
            _check_fits_png(image, kind is not None, flags)
        return (image,)
    A = tm.io.read_matrix(flags.data, threads=flags.threads)[0]
    side = round(A.shape[-1] ** 0.5)
    if not flags.shape and side * side != A.shape[-1]:
        raise ValueError(f"A has {A.shape[-1]} columns, which is no square; give --shape")
    shape = tuple(flags.shape or (side, side))
    if flags.out is not None:
        check_image_target(flags.out, shape)
    return A, tm.io.read_vector(flags.label), shape


def _check_fits_png(image: Any, from_image_file: bool, flags: Namespace) -> None:
    if abs(image).max(initial=0) > 10:
        raise ValueError("a PNG file takes values from 0 to 1; rescale the image, or write .npy")
    if from_image_file and abs(255 * image - (255 * image).round()).max() > 1e-6:
        warn(f"{flags.data} has finer levels than the 8 bits of {flags.out}; .npy keeps them")


def solve(flags: Namespace, *data: Any, **options: Any) -> "tm.Result":
    options |= {"lam": flags.lam, "isotropic": not flags.anisotropic}
    if flags.label is None:
        return tm.problems.tv_denoise(*data, **options)
    return tm.problems.tv_reconstruct(*data, nonnegative=flags.nonnegative, **options)


APP = App(
    name="tv",
    summary="minimize |x - image|^2 / 2 + lam TV(x), or |Ax - b|^2 / 2 + lam TV(x)",
    flags=[add_flags],
    read=read,
    solve=solve,
    plans=("chain",),
    defaults={"writes_image": True},
)
