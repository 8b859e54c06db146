"""The intact chunks of an XDF file. pyxdf sets memory aside for as many samples as a chunk claims."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path

from drivers.formats.limits import check_unpacked
from stream_core.errors import InputError

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
# Recorders write this every few seconds, so that a reader can find its way after damage.
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_MOST_CHANNELS = 100_000


def intact_chunks(path: Path, notices: list[str]) -> bytes:
    """The file's content, without the parts that are damaged."""
    content, is_cut = _unpacked(path)
    if not content.startswith(MAGIC):
        raise InputError("This is no XDF file, or its start is damaged. Copy it again.")
    view = memoryview(content)
    position = len(MAGIC)
    damaged = int(is_cut)
    widths = dict[bytes, int]()
    kept = [view[:position]]
    while position < len(content):
        length, start = _count(view, position)
        if 2 <= length <= len(content) - start and _is_intact(view[start : start + length], widths, len(content)):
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


def _unpacked(path: Path) -> tuple[bytes, bool]:
    content = path.read_bytes()
    if not content.startswith(b"\x1f\x8b"):
        return content, False
    pieces = []
    total = 0
    with suppress(EOFError, zlib.error, gzip.BadGzipFile), gzip.open(path) as file:
        while piece := file.read1(1 << 20):
            pieces.append(piece)
            check_unpacked(total := total + len(piece), len(content))
        return b"".join(pieces), False
    return b"".join(pieces), True


def _count(view: memoryview, position: int) -> tuple[int, int]:
    """A number that follows its own width in bytes, or -1 if there is none; and the position after it."""
    width = view[position] if position < len(view) else 0
    end = position + 1 + width
    return int.from_bytes(view[position + 1 : end], "little") if width in (1, 4, 8) else -1, end


def _is_intact(chunk: memoryview, widths: dict[bytes, int], file_bytes: int) -> bool:
    """`widths` collects each stream's number of channels."""
    tag = int.from_bytes(chunk[:2], "little")
    stream = bytes(chunk[2:6])
    if tag == _STREAM_HEADER:
        stated = re.search(rb"<channel_count>\s*(\d{1,18})\s*<", bytes(chunk))
        if stated is None:
            return False
        if int(stated[1]) > _MOST_CHANNELS:
            raise InputError(f"A stream claims {int(stated[1]):,} channels. The file is damaged; copy it again.")
        widths[stream] = int(stated[1])
    elif tag == _SAMPLES:
        count, start = _count(chunk, 6)
        check_unpacked(count, file_bytes)
        return stream in widths and 0 <= count * (1 + widths[stream]) <= len(chunk) - start
    elif tag in (_CLOCK_OFFSET, _FOOTER):
        return stream in widths and (tag == _FOOTER or len(chunk) == 22)
    return tag in (_FILE_HEADER, _STREAM_HEADER, _BOUNDARY)
