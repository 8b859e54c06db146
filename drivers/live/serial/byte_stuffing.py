"""Consistent overhead byte stuffing (COBS; Cheshire and Baker, 1999), which frees the zero byte to end a packet.

The data becomes blocks. Each starts with its own length, and stands for its other bytes and a zero, unless it is full
or the last. The cobs package would do, but it needs a C compiler on Windows.
"""

_FULL = 255


def stuff(data: bytes) -> bytes:
    """Encode `data` without a zero byte."""
    stuffed = bytearray()
    parts = data.split(b"\0")
    for number, part in enumerate(parts, 1):
        # The empty block after a full one stands for a zero, so the last part needs none.
        stop = max(1, len(part)) if number == len(parts) else len(part) + 1
        for start in range(0, stop, _FULL - 1):
            block = part[start : start + _FULL - 1]
            stuffed.append(len(block) + 1)
            stuffed += block
    return bytes(stuffed)


def unstuff(stuffed: bytes) -> bytes | None:
    """Decode what `stuff` made. Gives None if it cannot have made this."""
    if 0 in stuffed:
        return None
    data = bytearray()
    place = 0
    zero = b""
    while place < len(stuffed):
        length = stuffed[place]
        data += zero + stuffed[place + 1 : place + length]
        place += length
        zero = b"" if length == _FULL else b"\0"
    return bytes(data) if place == len(stuffed) else None
