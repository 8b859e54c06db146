"""Audio files whose header gives a wrong length or none. libsndfile is shown them as they should have been written."""

import io
import os
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

_LARGEST_WAV_SIZE = 2**32 - 1
_MOST_CHUNKS = 1000
# Fewer bytes than this after the samples are padding or a tag.
_LEAST_UNCOUNTED_BYTES = 1024
# An MP3's first frame may have 40 times the bit rate of the others, and the decoder guesses the length from it.
_BIT_RATE_RANGE = 41
_LENGTH_TAG = re.compile(rb"(?:Xing|Info)\0\0\0(?P<fields>.)(?P<frames>.{4})(?P<bytes>.{4})", re.DOTALL)
_END_TAG_BYTES = 128
_HAS_FRAMES = 1
_HAS_BYTES = 2


@dataclass(frozen=True, slots=True)
class Mending:
    """`patches` are bytes to show in place of the file's own, by position. `size` is the size to show."""

    size: int
    patches: dict[int, bytes] = field(default_factory=dict)
    notice: str = ""


def find_mending(path: Path) -> Mending | None:
    """What must be mended for all samples to be read. None if the header can be trusted."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        if head.startswith(b"RIFF"):
            return _mend_wav(file, size)
        return _mend_mp3(file, head, size) if head.startswith((b"ID3", b"\xff")) else None


def _mend_wav(file: BinaryIO, size: int) -> Mending | None:
    """A recorder writes the sizes when it stops. After a crash they are 0, or those of an early moment."""
    for _ in range(_MOST_CHUNKS):
        if len(header := file.read(8)) < 8:
            return None
        name, stated = struct.unpack("<4sI", header)
        start = file.tell()
        file.seek(stated + stated % 2, io.SEEK_CUR)
        if name == b"data":
            break
    else:
        return None
    uncounted = size - file.tell()
    if uncounted < (_LEAST_UNCOUNTED_BYTES if stated else 1) or _is_chunk_or_padding(file, uncounted):
        return None
    sizes = {4: size - 8, start - 4: size - start}
    return Mending(
        size,
        {position: struct.pack("<I", min(value, _LARGEST_WAV_SIZE)) for position, value in sizes.items()},
        f"The header counts {stated:,} of the file's {size - start:,} bytes of sound, as when a recorder is not "
        "stopped properly. All are read.",
    )


def _is_chunk_or_padding(file: BinaryIO, rest_bytes: int) -> bool:
    """Whether what follows the counted samples is something other than more of them."""
    head = file.read(9)
    # Some programs leave out the byte that makes a chunk's size even, and some add one too many.
    for chunk in (head, head[1:]):
        if re.match(rb"[\w ]{4}.{4}", chunk, re.DOTALL) and int.from_bytes(chunk[4:8], "little") <= rest_bytes:
            return True
    if head.startswith((b"ID3", b"TAG", b"LIST", b"IST")):
        return True
    return rest_bytes < 1 << 16 and not any(head + file.read())


def _mend_mp3(file: BinaryIO, head: bytes, size: int) -> Mending | None:
    """Without a stated length, libsndfile stops at the decoder's guess. A larger size moves that past the end."""
    start = 0
    if head.startswith(b"ID3"):
        start = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
    file.seek(start)
    tag = _LENGTH_TAG.search(file.read(2048))
    if tag is None or not tag["fields"][0] & _HAS_FRAMES:
        return Mending(size * _BIT_RATE_RANGE)
    stated_bytes = int.from_bytes(tag["bytes"]) if tag["fields"][0] & _HAS_BYTES else size
    if any(tag["frames"]) and size - start < 1.01 * stated_bytes + 4 * _LEAST_UNCOUNTED_BYTES:
        return None
    # The tag was never filled in, or files were joined and it counts only the first.
    return Mending(size * _BIT_RATE_RANGE, {start + tag.start(): bytes(4)})


class MendedFile(io.FileIO):
    """A file that is read with its mending. The file itself is not changed."""

    def __init__(self, path: Path, mending: Mending) -> None:
        super().__init__(path)
        self._mending = mending

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            return super().seek(max(0, self._mending.size + offset))
        return super().seek(offset, whence)

    def readinto(self, buffer: Any, /) -> int:
        start = self.tell()
        view = memoryview(buffer)
        if start >= self._mending.size - _END_TAG_BYTES > os.fstat(self.fileno()).st_size:
            # The MP3 decoder looks for a tag at the end, and must find something there.
            view[:] = bytes(len(view))
            return len(view)
        count = super().readinto(view) or 0
        for position, patch in self._mending.patches.items():
            for place, byte in enumerate(patch, position - start):
                if 0 <= place < count:
                    view[place] = byte
        return count
