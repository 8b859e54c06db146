"""Compressed text. A file that unpacks out of all proportion is refused before any of it is parsed."""

import gzip
import zlib
from pathlib import Path

from stream_core.errors import InputError

# Measured signals shrink 3 to 10 times; a file made to exhaust the reader shrinks 1000 times.
_MOST_SHRINKING = 100
_ALWAYS_ALLOWED_BYTES = 1 << 23
_STEP_BYTES = 1 << 20


def check_unpacked_size(packed: int, unpacked: int, remedy: str) -> None:
    """Raise InputError if text unpacks to far more than a measured signal would."""
    if unpacked > _ALWAYS_ALLOWED_BYTES + _MOST_SHRINKING * packed:
        raise InputError(f"It unpacks to over {_MOST_SHRINKING} times its size, as no measured signal does. {remedy}")


def unpacked_head(path: Path, size: int) -> bytes:
    """The first bytes inside a gzip file, once all of it has proved intact."""
    try:
        with path.open("rb") as packed, gzip.GzipFile(fileobj=packed) as file:
            head = file.read(size)
            while file.read(_STEP_BYTES):
                check_unpacked_size(packed.tell(), file.tell(), "If you trust it, unpack it with gunzip first.")
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"This gzip file is damaged or cut short ({error}). Copy it again.") from None
    return head
