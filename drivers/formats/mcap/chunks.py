"""Finding and checking the chunks of an MCAP file. The mcap library's own readers give up at the first damage."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import zstandard

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")
_CHUNK = struct.Struct("<BQQQQI8sQ")
_MESSAGE = struct.Struct("<HIQ8x")
_FOOTER = struct.Struct("<BQQQI8s")
_CHUNK_INDEX = struct.Struct("<QQQ")
_OP_MESSAGE = 0x05
_OP_CHUNK_INDEX = 0x08
# The name of the compression, which stands at a fixed place in the head of every chunk.
_SIGNATURE = b"\4\0\0\0zstd"
_SIGNATURE_AT = 37
_MAX_CHUNK = 1 << 28
_SEARCH_BYTES = 1 << 12


class Message(NamedTuple):
    """One message of a chunk. `sequence` counts all messages of the file."""

    channel: int
    sequence: int
    time_ns: int
    data: memoryview


class Entry(NamedTuple):
    """Where a chunk is, and the time of its latest message."""

    offset: int
    end_ns: int


def read_chunk(file: BinaryIO, offset: int) -> list[Message] | None:
    """Return the messages of the chunk at `offset`, or None if it is cut or fails its CRC."""
    file.seek(offset)
    try:
        _, length, _, _, size, crc, _, stored = _CHUNK.unpack(file.read(_CHUNK.size))
        if not (0 < size <= _MAX_CHUNK and length - stored == _CHUNK.size - _RECORD.size and stored <= _MAX_CHUNK):
            return None
        packed = file.read(stored)
        if zstandard.frame_content_size(packed) > _MAX_CHUNK:
            return None
        records = zstandard.decompress(packed, size)
        if zlib.crc32(records) != crc:
            return None
        bodies = (body for code, body in _records(records) if code == _OP_MESSAGE)
        return [Message._make((*_MESSAGE.unpack_from(body), body[_MESSAGE.size :])) for body in bodies]
    except (struct.error, zstandard.ZstdError):
        return None


def read_index(file: BinaryIO) -> list[Entry] | None:
    """Return the chunks of a finished file, from its summary; None if that is absent or damaged."""
    size = file.seek(0, 2)
    if size < _FOOTER.size:
        return None
    file.seek(size - _FOOTER.size)
    _, _, start, _, crc, magic = _FOOTER.unpack(file.read())
    if magic != MAGIC or not max(0, size - _MAX_CHUNK) < start < size - _FOOTER.size:
        return None
    file.seek(start)
    # The CRC covers the footer too, up to itself.
    summary = file.read(size - start - 12)
    if zlib.crc32(summary) != crc:
        return None
    indices = (_CHUNK_INDEX.unpack_from(body) for code, body in _records(summary) if code == _OP_CHUNK_INDEX)
    return [Entry(offset, end_ns) for _, end_ns, offset in indices]


def scan(file: BinaryIO) -> Iterator[tuple[int, list[Message]]]:
    """Yield every intact chunk with its offset. It trusts no length that it has not checked."""
    position = _SIGNATURE_AT
    while True:
        file.seek(position)
        window = file.read(_SEARCH_BYTES)
        found = window.find(_SIGNATURE)
        if found < 0:
            if len(window) < _SEARCH_BYTES:
                return
            position += len(window) - len(_SIGNATURE) + 1
        elif (messages := read_chunk(file, offset := position + found - _SIGNATURE_AT)) is None:
            position += found + 1
        else:
            position = file.tell()
            yield offset, messages


def _records(data: bytes) -> Iterator[tuple[int, memoryview]]:
    view = memoryview(data)
    position = 0
    while position + _RECORD.size <= len(data):
        code, length = _RECORD.unpack_from(data, position)
        position += _RECORD.size + length
        yield code, view[position - length : position]
