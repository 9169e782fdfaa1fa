"""`python -m datasets.download NAME` fetches a set of the LIBSVM data page, and prints its path.

The page publishes no checksums, so a download is checked by its length and its packing.
"""

import http.client
import os
import shutil
import sys
import urllib.request
from pathlib import Path

from datasets.imdb_bigram import cache_folder
from tmacpy.io import atomic_write

PAGE = "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/binary"
SETS = {
    "news20": "news20.binary.bz2",
    "url": "url_combined.bz2",
    "rcv1": "rcv1_train.binary.bz2",
}


def fetch(name: str) -> Path:
    """Once. TMACPY_MIRROR names another address that has the same files."""
    path = cache_folder() / SETS[name]
    if path.exists():
        return path
    address = f"{os.environ.get('TMACPY_MIRROR') or PAGE}/{SETS[name]}"
    path.parent.mkdir(parents=True, exist_ok=True)
    print(f"Downloading {address}", file=sys.stderr)
    try:
        with urllib.request.urlopen(address, timeout=60) as reply, atomic_write(path) as stream:
            if (start := reply.read(3)) != b"BZh":
                raise OSError("the reply is not a bzip2 file")
            stream.write(start)
            shutil.copyfileobj(reply, stream)
            if stream.tell() != int(reply.headers.get("Content-Length") or stream.tell()):
                raise OSError("the reply was cut short")
    except (OSError, http.client.HTTPException) as error:
        raise OSError(f"cannot download {address}: {error}") from None
    return path


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in SETS:
        sys.exit(f"name one of {', '.join(SETS)}")
    try:
        print(fetch(sys.argv[1]))
    except OSError as error:
        sys.exit(str(error))
