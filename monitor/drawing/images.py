"""A shaded image as a PNG inside the page."""

import struct
import zlib
from base64 import b64encode
from collections.abc import Sequence
from itertools import pairwise

# It grows lighter throughout, so that it also reads in grey.
_STOPS = ((4, 7, 20), (38, 42, 110), (30, 120, 150), (110, 200, 120), (255, 250, 200))
_PALETTE = bytes(
    a + (b - a) * step // 63
    for low, high in pairwise(_STOPS)
    for step in range(64)
    for a, b in zip(low, high, strict=True)
)


def png_address(rows: Sequence[bytes]) -> str:
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", len(rows[0]), len(rows), 8, 3, 0, 0, 0),
        b"PLTE": _PALETTE,
        b"IDAT": zlib.compress(b"".join(b"\0" + row for row in rows), 1),
        b"IEND": b"",
    }
    body = b"".join(
        len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4) for kind, data in chunks.items()
    )
    return "data:image/png;base64," + b64encode(b"\x89PNG\r\n\x1a\n" + body).decode()
