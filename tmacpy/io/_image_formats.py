"""Decoding image files with all their bits. Pillow, the extra `image`, keeps 8 bits of a colour."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.io._files import FormatError, FormatWarning, PathLike, warn
from tmacpy.io._input import check_memory

_PNG = b"\x89PNG\r\n\x1a\n"
_GAP = rb"(?:\s|#[^\r\n]*+)++"
# Width and height of the text forms share a line, unlike a column of numbers named P2.
_PNM = re.compile(
    rb"P(?:([56])|([23])(?=%b\d+[ \t]))%b(\d+)%b(\d+)%b(\d+)\s" % (_GAP, _GAP, _GAP, _GAP)
)
_SIGNATURES = {
    "PNG": rb"\x89PNG",
    "JPEG": rb"\xff\xd8\xff",
    "GIF": rb"GIF8[79]a",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"(?s)BM....\0\0\0\0",
    "WEBP": rb"(?s)RIFF....WEBP",
    "PNM": _PNM.pattern,
}
_PNG_CHANNELS = {0: 1, 2: 3, 4: 2, 6: 4}
# The passes of an interlaced PNG file: first column, first row, and the steps between them.
_ADAM7 = (
    (0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2)
)  # fmt: skip
_BITS_PER_SAMPLE, _PHOTOMETRIC, _SAMPLE_FORMAT = 258, 262, 339  # tags of TIFF


def pillow() -> Any:
    try:
        from PIL import Image
    except ImportError:
        raise ImportError("image files need Pillow: pip install pillow") from None
    return Image


def image_format(head: bytes) -> str | None:
    return next((name for name, start in _SIGNATURES.items() if re.match(start, head)), None)


def decode_image(content: bytes, kind: str, path: PathLike) -> Vector:
    """As (height, width) or (height, width, 3). Whole numbers are divided by their largest."""
    try:
        if kind == "PNM":
            pixels = _pnm(content)
        else:
            image = pillow().open(io.BytesIO(content), formats=[kind])
            check_memory(64 * image.width * image.height, path)
            # The further frames of a JPEG file are previews and the like.
            if kind != "JPEG" and (frames := getattr(image, "n_frames", 1)) > 1:
                warn(path, f"only the first of its {frames:,} frames is read")
            if kind == "PNG" and content[24] == 16:
                pixels = _deep_png(content)
            elif kind == "TIFF" and not _is_ordinary_tiff(image):
                pixels = _deep_tiff(image)
            else:
                image = _upright(image)
                with_alpha = "LA" if image.mode in ("1", "L", "LA") else "RGBA"
                pixels = np.asarray(image.convert(with_alpha), np.float64) / 255
    except (FormatError, FormatWarning, ImportError):
        raise
    except Exception as error:  # Pillow raises many kinds
        cause = re.sub(r"cannot identify.*", "it is damaged, or of a rare kind", str(error))
        raise FormatError(path, f"not a readable {kind} file ({cause})") from None
    if pixels.shape[2] in (2, 4):
        if count := np.count_nonzero(pixels[..., -1] < 1):
            warn(path, f"transparency is ignored (pixels that are not opaque: {count:,})")
        pixels = pixels[..., :-1]
    return np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)


def _upright(image: Any) -> Any:
    """As viewers show it, by the EXIF orientation."""
    from PIL import ImageOps

    image.load()
    return ImageOps.exif_transpose(image)


def _is_ordinary_tiff(image: Any) -> bool:
    tags = image.tag_v2
    return max(tags.get(_BITS_PER_SAMPLE, [1])) <= 8 and max(tags.get(_SAMPLE_FORMAT, [1])) == 1


def _deep_tiff(image: Any) -> Vector:
    """Floats keep their values."""
    tags = image.tag_v2
    bits, is_signed = tags[_BITS_PER_SAMPLE][0], tags.get(_SAMPLE_FORMAT, [1])[0] == 2
    if len(image.getbands()) > 1 or tags.get(_PHOTOMETRIC) != 1:
        raise ValueError(f"of {bits} bits, only plain grey is read; convert it to PNG or .npy")
    levels = np.atleast_3d(np.asarray(_upright(image)))
    if levels.dtype.kind == "f":
        return levels.astype(np.float64)
    if bits in (8, 32):  # Pillow has one type for each, whatever the sign
        levels = levels.view(f"{'i' if is_signed else 'u'}{bits // 8}")
    return levels / (2 ** (bits - is_signed) - 1)


def _deep_png(content: bytes) -> Vector:
    """PNG filters each byte of a sample apart, so the high and low ones make two 8-bit files."""
    chunks = list(_png_chunks(content))
    width, height, _, colour, _, _, interlaced = struct.unpack(">IIBBBBB", chunks[0][1])
    channels, others = _PNG_CHANNELS[colour], dict(chunks)
    packed = b"".join(data for name, data in chunks if name == b"IDAT")
    stream = io.BytesIO(
        zlib.decompressobj().decompress(packed, 2 * (width * channels + 2) * height)
    )
    halves = bytearray(), bytearray()
    for left, top, across, down in _ADAM7 if interlaced else [(0, 0, 1, 1)]:
        samples = channels * len(range(left, width, across))
        if not samples:  # a pass without columns has no rows either
            continue
        for _ in range(top, height, down):
            row = stream.read(1 + 2 * samples)  # the filter's type, then the samples
            if len(row) <= 2 * samples:
                raise ValueError("it is cut short")
            for first, half in enumerate(halves, 1):
                half += row[:1] + row[first::2]

    def decoded(half: bytearray) -> Vector:
        header = struct.pack(">IIBBBBB", width, height, 8, colour, 0, 0, interlaced)
        parts = [(b"IHDR", header), *(chunk for chunk in chunks if chunk[0] == b"eXIf")]
        parts += [(b"IDAT", zlib.compress(half, 0)), (b"IEND", b"")]
        file = _PNG + b"".join(
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
            for name, data in parts
        )
        return np.atleast_3d(np.asarray(_upright(pillow().open(io.BytesIO(file))), np.float64))

    levels = 256 * decoded(halves[0]) + decoded(halves[1])
    if b"tRNS" in others and channels in (1, 3):  # one colour is transparent
        is_opaque = (levels != np.frombuffer(others[b"tRNS"], ">u2")).any(axis=2)
        levels = np.dstack([levels, 65535 * is_opaque])
    return levels / 65535


def _png_chunks(content: bytes) -> Iterator[tuple[bytes, bytes]]:
    begin = len(_PNG)
    while begin + 8 <= len(content):
        size, name = struct.unpack_from(">I4s", content, begin)
        yield name, content[begin + 8 : begin + 8 + size]
        if name == b"IEND":
            return
        begin += 12 + size


def _pnm(content: bytes) -> Vector:
    """PGM and PPM, which Pillow would round to 8 bits."""
    header = _PNM.match(content)
    assert header
    binary, text = header[1], header[2]
    width, height, largest = map(int, header.groups()[2:])
    shape, body = (height, width, 3 if (binary or text) in b"36" else 1), content[header.end() :]
    levels: Any
    if binary:
        levels = np.frombuffer(body, ">u2" if largest > 255 else "u1", width * height * shape[2])
        if body[levels.nbytes :].strip():
            raise ValueError("more follows the image; split it into its frames")
    else:
        levels = np.array(re.sub(rb"#[^\r\n]*", b"", body).split(), np.int64)
    if not (levels.size and 0 <= levels.min() <= levels.max() <= largest and largest > 0):
        raise ValueError(f"its levels must be from 0 to {largest}")
    return levels.reshape(shape) / largest
