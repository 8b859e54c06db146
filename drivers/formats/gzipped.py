"""Reading through gzip, if a file is packed with it."""

import gzip
import zlib
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, cast

from drivers.formats.limits import check_unpacked

GZIP_MARK = b"\x1f\x8b\x08"
GZIP_ERRORS = (gzip.BadGzipFile, EOFError, zlib.error)
_STEP_BYTES = 1 << 20


def open_unpacked(path: Path) -> BinaryIO:
    """Open a file's content. In a packed file, seeking takes as long as reading."""
    return cast("BinaryIO", gzip.GzipFile(path)) if _is_packed(path) else path.open("rb")


def unpacked_size(path: Path) -> tuple[int, bool]:
    """The bytes of content that can be read, and whether the file is intact. Raises InputError if they are too many."""
    file_bytes = path.stat().st_size
    if not _is_packed(path):
        return file_bytes, True
    size = 0
    with suppress(*GZIP_ERRORS), gzip.open(path) as file:
        while piece := file.read1(_STEP_BYTES):
            size += len(piece)
            check_unpacked(size, file_bytes)
        return size, True
    return size, False


def _is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(GZIP_MARK)) == GZIP_MARK
