"""Errors about files, and atomic writing."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

PathLike = str | os.PathLike[str]


class FormatError(ValueError):
    """A file that cannot be read as what it should be."""

    def __init__(self, path: PathLike, cause: str, line: int | None = None) -> None:
        super().__init__(os.fspath(path), cause, line)
        self.path, self.cause, self.line = os.fspath(path), cause, line

    def __str__(self) -> str:
        return f"{self.path}{f', line {self.line}' if self.line else ''}: {self.cause}"


class FormatWarning(UserWarning):
    """A file was read, but on an assumption that the user should know of."""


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
