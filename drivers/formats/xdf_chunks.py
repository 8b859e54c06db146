"""The intact chunks of an XDF file. pyxdf sets memory aside for as many samples as a chunk claims."""

import re
import struct
from collections import Counter
from pathlib import Path

from drivers.formats.gzipped import open_unpacked, unpacked_size
from drivers.formats.limits import check_count, check_unpacked
from stream_core.errors import InputError

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
# Recorders write this every few seconds, so that a reader can find its way after damage.
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_MOST_CHANNELS = 100_000
_CLOCK_OFFSET_BYTES = 22
_CLOCK_JUMP_S = 1.0


def intact_chunks(path: Path, notices: list[str]) -> bytes:
    """The file's content, without the parts that are damaged."""
    size, is_intact = unpacked_size(path)
    with open_unpacked(path) as file:
        content = file.read(size)
    if not content.startswith(MAGIC):
        raise InputError("This is no XDF file, or its start is damaged. Copy it again.")
    view = memoryview(content)
    position = len(MAGIC)
    damaged = int(not is_intact)
    checker = _Checker(path.stat().st_size)
    kept = [view[:position]]
    while position < len(content):
        length, start = _count(view, position)
        if 2 <= length <= len(content) - start and checker.is_intact(view[start : start + length]):
            kept.append(view[position : start + length])
            position = start + length
        else:
            damaged += 1
            mark = content.find(_BOUNDARY_MARK, position)
            position = len(content) if mark < 0 else mark + len(_BOUNDARY_MARK)
    if not damaged:
        return content
    notices.append("The file is damaged or cut short. The samples in its intact parts are read.")
    return b"".join(kept)


def _count(view: memoryview, position: int) -> tuple[int, int]:
    """A number that follows its own width in bytes, or -1 if there is none; and the position after it."""
    width = view[position] if position < len(view) else 0
    end = position + 1 + width
    return int.from_bytes(view[position + 1 : end], "little") if width in (1, 4, 8) else -1, end


class _Checker:
    """Judges each chunk by those before it, and counts what pyxdf will have to do."""

    def __init__(self, file_bytes: int) -> None:
        self._file_bytes = file_bytes
        self._channel_counts = dict[bytes, int]()
        self._last_offsets = dict[bytes, tuple[float, float]]()
        self._counts = Counter[str]()

    def is_intact(self, chunk: memoryview) -> bool:
        self._add(1, "chunks")
        tag = int.from_bytes(chunk[:2], "little")
        stream = bytes(chunk[2:6])
        if tag == _STREAM_HEADER:
            return self._take_header(stream, bytes(chunk))
        if tag not in (_SAMPLES, _CLOCK_OFFSET, _FOOTER):
            return tag in (_FILE_HEADER, _BOUNDARY)
        if stream not in self._channel_counts:
            return False
        if tag == _SAMPLES:
            return self._take_samples(stream, chunk)
        return tag == _FOOTER or self._take_offset(stream, chunk)

    def _add(self, count: int, pieces: str) -> None:
        self._counts[pieces] += count
        check_count(self._counts[pieces], pieces, self._file_bytes)

    def _take_header(self, stream: bytes, chunk: bytes) -> bool:
        stated = re.search(rb"<channel_count>\s*(\d{1,18})\s*<", chunk)
        if stated is None:
            return False
        if int(stated[1]) > _MOST_CHANNELS:
            raise InputError(f"A stream claims {int(stated[1]):,} channels. The file is damaged; copy it again.")
        self._channel_counts[stream] = int(stated[1])
        self._add(1, "streams")
        self._add(chunk.count(b"<"), "chunks")
        return True

    def _take_samples(self, stream: bytes, chunk: memoryview) -> bool:
        count, start = _count(chunk, 6)
        check_unpacked(count, self._file_bytes)
        if not 0 <= count * (1 + self._channel_counts[stream]) <= len(chunk) - start:
            return False
        self._add(count, "time stamps")
        return True

    def _take_offset(self, stream: bytes, chunk: memoryview) -> bool:
        if len(chunk) != _CLOCK_OFFSET_BYTES:
            return False
        time, offset = struct.unpack_from("<dd", chunk, 6)
        last_time, last_offset = self._last_offsets.get(stream, (time, offset))
        self._last_offsets[stream] = time, offset
        # pyxdf fits a new line after each jump.
        if time < last_time or abs(offset - last_offset) > _CLOCK_JUMP_S:
            self._add(1, "clock jumps")
        return True
