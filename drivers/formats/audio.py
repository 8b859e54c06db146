"""WAV, RF64, AIFF, CAF, FLAC, OGG and MP3, through libsndfile."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import soundfile

from drivers.formats.audio_headers import MendedFile, Mending, find_mending
from drivers.formats.limits import check_unpacked
from drivers.kinds import Hints
from drivers.recording import BLOCK_VALUES, SIMULATED_MARK, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.signals import Channel, Stream

# The type to read each encoding as, its full scale there, and the lowest and highest sample it can hold.
_ENCODINGS: dict[str, tuple[str, float, tuple[float, float]]] = {
    "PCM_U8": ("int16", 2**15, (-(2**15), 2**15 - 2**8)),
    "PCM_S8": ("int16", 2**15, (-(2**15), 2**15 - 2**8)),
    "PCM_16": ("int16", 2**15, (-(2**15), 2**15 - 1)),
    "ULAW": ("int16", 2**15, (-32124, 32124)),
    "ALAW": ("int16", 2**15, (-32256, 32256)),
    "PCM_24": ("int32", 2**31, (-(2**31), 2**31 - 2**8)),
    "PCM_32": ("int32", 2**31, (-(2**31), 2**31 - 1)),
}
LOSSY_NOTICE = "This encoding discards detail, which changes the fractal measures. Prefer plain WAV or FLAC."
_CUT = "The file is shorter than its header says: its end is missing."
# libsndfile gives a length above this if the header has none.
_UNKNOWN_LENGTH = 2**62


class _SoundFile(soundfile.SoundFile):  # type: ignore[misc]
    def seekable(self) -> bool:
        # soundfile seeks after every read if it may, and an MP3 decoder loses its state and clicks when it does.
        return bool(self.format != "MP3" and self.frames < _UNKNOWN_LENGTH and super().seekable())


def is_audio(_path: Path, head: bytes) -> bool:
    """Whether the file starts as one of libsndfile's formats does."""
    wave = head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"
    tagged_mp3 = head[:4] in (b"ID3\2", b"ID3\3", b"ID3\4")
    bare_mp3 = len(head) > 1 and head[0] == 0xFF and head[1] & 0xE6 == 0xE2
    apple = (head[:4] == b"FORM" and head[8:12] in (b"AIFF", b"AIFC")) or head[:6] == b"caff\0\1"
    return wave or apple or tagged_mp3 or bare_mp3 or head[:4] in (b"fLaC", b"OggS")


def sound_names(count: int) -> list[str]:
    """The names of an audio file's channels."""
    return ["sound"] if count == 1 else [f"sound_{n + 1}" for n in range(count)]


def open_audio(path: Path, _hints: Hints) -> Recording:
    """Open an audio file. Its samples are read as they are needed."""
    mending = find_mending(path)
    with _open(path, mending) as file:
        dtype, full_scale, limits = _ENCODINGS.get(file.subtype, ("float64", 1.0, None))
        names = sound_names(file.channels)
        channels = tuple(Channel(name, "sound", "FS", 1 / full_scale, limits=limits) for name in names)
        read = partial(_read, path, mending, dtype)
        frames = file.frames
        notices = [_CUT] if _is_cut(path) else []
        if mending and mending.notice:
            notices.append(mending.notice)
        if file.format in ("FLAC", "OGG", "MP3"):
            # The length in the header may be wrong or only an estimate, so count the samples.
            frames = 0
            size = path.stat().st_size
            for block in read(0):
                frames += len(block.samples)
                check_unpacked(2 * frames * file.channels, size)
            if mending is None and frames < 0.99 * file.frames and file.frames < _UNKNOWN_LENGTH:
                notices.append(_CUT)
        if file.subtype not in (*_ENCODINGS, "FLOAT", "DOUBLE"):
            notices.append(LOSSY_NOTICE)
        if not frames:
            raise InputError("The file holds no samples. Check that the recording was stopped and saved.")
        track = Track(Stream("audio", float(file.samplerate), channels), frames, frames / file.samplerate, read)
        return Recording(file.format.replace("WAVEX", "WAV"), (track,), tuple(notices), SIMULATED_MARK in file.comment)


@contextmanager
def _open(path: Path, mending: Mending | None) -> Iterator[soundfile.SoundFile]:
    name = path if str(path).isprintable() else bytes(path)
    with MendedFile(path, mending) if mending else nullcontext(name) as source:
        try:
            file = _SoundFile(source)
        except soundfile.LibsndfileError as error:
            raise InputError(f"The audio file is damaged ({error.error_string}). Export or copy it again.") from None
        with file:
            yield file


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        magic, announced = struct.unpack("<4sI", file.read(8))
    # A recorder that streams writes the largest size, meaning "unknown".
    return bool(magic == b"RIFF" and path.stat().st_size < announced < 2**31 - 2**12)


def _read(path: Path, mending: Mending | None, dtype: str, from_s: float) -> Iterator[Block]:
    with _open(path, mending) as file:
        index = min(int(from_s * file.samplerate), file.frames) if file.seekable() else 0
        try:
            if index:
                file.seek(index)
            while len(samples := file.read(max(1, BLOCK_VALUES // file.channels), dtype=dtype, always_2d=True)):
                yield Block(index, samples)
                index += len(samples)
        except soundfile.LibsndfileError:
            # A compressed stream ends where it is cut, which `open_audio` has counted and noted.
            return
