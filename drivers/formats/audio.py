"""WAV, through libsndfile."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import soundfile

from drivers.recording import BLOCK_VALUES, SIMULATED_MARK, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.signals import Channel, Stream

# The type to read each encoding as, its full scale there, and the lowest and highest sample it can hold.
_ENCODINGS: dict[str, tuple[str, float, tuple[float, float]]] = {
    "PCM_U8": ("int16", 2**15, (-(2**15), 2**15 - 2**8)),
    "PCM_16": ("int16", 2**15, (-(2**15), 2**15 - 1)),
    "ULAW": ("int16", 2**15, (-32124, 32124)),
    "ALAW": ("int16", 2**15, (-32256, 32256)),
    "PCM_24": ("int32", 2**31, (-(2**31), 2**31 - 2**8)),
    "PCM_32": ("int32", 2**31, (-(2**31), 2**31 - 1)),
}


def is_audio(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64") and head[8:12] == b"WAVE"


def open_audio(path: Path, _rate: float | None) -> Recording:
    with _open(path) as file:
        dtype, full_scale, limits = _ENCODINGS.get(file.subtype, ("float64", 1.0, None))
        names = ["sound"] if file.channels == 1 else [f"sound_{n + 1}" for n in range(file.channels)]
        channels = tuple(Channel(name, "sound", "FS", 1 / full_scale, limits=limits) for name in names)
        if not file.frames:
            raise InputError("The WAV header announces no samples. Check that the recording was stopped and saved.")
        track = Track(
            Stream("audio", float(file.samplerate), channels), file.frames, file.frames, partial(_read, path, dtype)
        )
        notices = ("The file is shorter than its header says: its end is missing.",) if _is_cut(path) else ()
        return Recording("WAV", (track,), notices, SIMULATED_MARK in file.comment)


def _open(path: Path) -> soundfile.SoundFile:
    try:
        return soundfile.SoundFile(path)
    except soundfile.LibsndfileError as error:
        raise InputError(f"The WAV file is damaged ({error.error_string}). Export or copy it again.") from None


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        magic, announced = struct.unpack("<4sI", file.read(8))
    # A recorder that streams writes the largest size, meaning "unknown".
    return bool(magic == b"RIFF" and path.stat().st_size < announced < 2**31 - 2**12)


def _read(path: Path, dtype: str) -> Iterator[Block]:
    with _open(path) as file:
        index = 0
        while len(samples := file.read(max(1, BLOCK_VALUES // file.channels), dtype=dtype, always_2d=True)):
            yield index, samples
            index += len(samples)
