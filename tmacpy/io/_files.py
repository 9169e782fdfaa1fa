"""Opening files: decompression and decoding on the way in, atomic replacement on the way out."""

import bz2
import codecs
import errno
import gzip
import io
import lzma
import os
import secrets
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

PathLike = str | os.PathLike[str]

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class FormatError(ValueError):
    """A file that cannot be read as what it should be."""

    def __init__(self, path: PathLike, cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path, self.cause, self.line = os.fspath(path), cause, line

    def __str__(self) -> str:
        return f"{self.path}{f', line {self.line}' if self.line else ''}: {self.cause}"


class _Utf8Reader(io.RawIOBase):
    """Text in a wide encoding, as UTF-8 bytes."""

    def __init__(self, stream: IO[bytes], encoding: str) -> None:
        self._text = io.TextIOWrapper(stream, encoding, newline="")
        self._ready = b""

    def readable(self) -> bool:
        return True

    def readinto(self, target: Any) -> int:
        ready = self._ready or self._text.read(1 << 14).encode()
        data, self._ready = ready[: len(target)], ready[len(target) :]
        target[: len(data)] = data
        return len(data)


@contextmanager
def open_input(path: PathLike) -> Iterator[io.BufferedReader]:
    """The content of a file. Its first bytes, not its name, tell how it is packed or encoded."""
    with ExitStack() as stack:
        stream: Any = stack.enter_context(open(os.fspath(path), "rb"))
        try:
            for magic, decompress in _DECOMPRESSORS.items():
                if stream.peek(8).startswith(magic):
                    stream = stack.enter_context(decompress(stream))
                    break
            for mark, encoding in _BYTE_ORDER_MARKS.items():
                if stream.peek(8).startswith(mark):
                    stream = stack.enter_context(io.BufferedReader(_Utf8Reader(stream, encoding)))
                    break
            if stream.peek(8).startswith(codecs.BOM_UTF8):
                stream.read(len(codecs.BOM_UTF8))
            yield stream
        except (EOFError, OSError, UnicodeError, lzma.LZMAError, zlib.error) as error:
            raise FormatError(path, f"the file is damaged or cut short ({error})") from None


def check_writable(path: PathLike) -> None:
    """Raises the error that writing would, before the work that leads up to it."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        code = errno.EISDIR
    elif not target.parent.is_dir():
        code = errno.ENOENT
    elif not os.access(target if _is_stream(target) else target.parent, os.W_OK):
        code = errno.EACCES
    else:
        return
    raise OSError(code, os.strerror(code), os.fspath(path))


def _is_stream(target: Path) -> bool:
    return target.exists() and not target.is_file()


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only once it is complete."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    if _is_stream(target):  # a pipe or a device cannot be replaced
        with open(target, "wb") as stream:
            yield stream
        return
    draft = target.with_name(f".tmacpy-{secrets.token_hex(6)}.part")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)
