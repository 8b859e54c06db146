"""Compressed text. A file that unpacks out of all proportion is refused before any of it is parsed."""

import gzip
from pathlib import Path

from drivers.formats.gzipped import GZIP_ERRORS
from drivers.formats.limits import check_unpacked_text
from stream_core.errors import InputError

_STEP_BYTES = 1 << 20


def unpacked_head(path: Path, size: int) -> bytes:
    """The first bytes inside a gzip file, once all of it has proved intact."""
    try:
        with path.open("rb") as packed, gzip.GzipFile(fileobj=packed) as file:
            head = file.read(size)
            while file.read(_STEP_BYTES):
                check_unpacked_text(file.tell(), packed.tell(), "If you trust it, unpack it with gunzip first.")
    except GZIP_ERRORS:
        raise InputError("This gzip file is damaged or cut short. Copy it again.") from None
    return head
