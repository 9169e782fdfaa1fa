"""Files that tmacpy stores for itself: a .npz archive of arrays and a JSON header. No pickle."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import ZIP, open_input, read_all
from tmacpy.io._output import atomic_write


def write_archive(
    path: PathLike, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    text = json.dumps({"format": f"tmacpy {kind}", "version": version, **header})
    with atomic_write(path) as stream:
        np.savez(stream, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: PathLike, kind: str, newest: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays. The archive's checksums find damage."""
    with open_input(path) as stream:
        if not stream.peek().startswith(ZIP):
            raise FormatError(path, f"this is not a tmacpy {kind}")
        content = io.BytesIO(read_all(stream, path))
    try:
        with np.load(content, allow_pickle=False) as members:
            if any(member.compress_type for member in members.zip.infolist()):
                raise KeyError("header")  # ours are never packed, and so cannot unpack to any size
            header = json.loads(members["header"].tobytes())
            arrays = {name: members[name] for name in members.files if name != "header"}
        found, version = header["format"], int(header["version"])
    except KeyError:
        raise FormatError(path, f"this is not a tmacpy {kind}") from None
    except Exception as error:  # damage can fail in zipfile, the array's header, JSON, ...
        raise FormatError(path, f"the {kind} is damaged or cut short ({error})") from None
    if found != f"tmacpy {kind}":
        raise FormatError(path, f"this is a {found}, not a tmacpy {kind}")
    if not 1 <= version <= newest:
        raise FormatError(
            path, f"the {kind} has format version {version}, but this tmacpy reads up to {newest}"
        )
    return header, arrays
