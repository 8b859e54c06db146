"""The sound in m4a, mp4, webm and their kin, as phones and browsers record it, through PyAV."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.audio import LOSSY_NOTICE, sound_names
from drivers.formats.extra import library
from drivers.formats.limits import check_unpacked
from drivers.formats.text.spool import Spool
from drivers.kinds import Hints
from drivers.recording import BLOCK_VALUES, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel, Stream

# Browsers stamp packets by the computer's clock, so smaller jumps are only jitter.
_LEAST_GAP_S = 0.2
_LOSSLESS = ("alac", "flac", "pcm")


@dataclass(slots=True)
class _Sound:
    """The decoded samples. `starts` has the row and the sample index at which each stretch without a gap begins."""

    rate: int
    spool: Spool
    starts: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])

    @property
    def end(self) -> int:
        row, index = self.starts[-1]
        return index + self.spool.count - row


def open_media(path: Path, _hints: Hints) -> Recording:
    """Decode the first sound track, once: a browser states no duration, and such a file cannot be sought in."""
    notices: list[str] = []
    with library("av", "m4a or webm") as av:
        with path.open("rb") as file, _container(av, file) as container:
            _check_size(av, container, path.stat().st_size)
        with path.open("rb") as file, _container(av, file) as container:
            stream = container.streams.audio[0]
            sound = _decode(av, container, path.stat().st_size, notices)
            codec = stream.codec_context.codec.canonical_name
            stated_s = _stated_seconds(av, container)
            if len(container.streams.audio) > 1:
                notices.append(f"Of its {len(container.streams.audio)} sound tracks, only the first is read.")
            name = {"matroska": "WebM", "mov": "MP4"}.get(container.format.name.partition(",")[0], "ADTS")
    if sound.end / sound.rate < 0.99 * stated_s - _LEAST_GAP_S:
        notices.append(f"The file should last {stated_s:g} s: its end is missing.")
    if not codec.startswith(_LOSSLESS):
        notices.append(LOSSY_NOTICE)
    channels = tuple(Channel(name, "sound", "FS") for name in sound_names(sound.spool.width))
    stream = Stream("audio", float(sound.rate), channels)
    track = Track(stream, sound.spool.count, sound.end / sound.rate, partial(_read, sound))
    return Recording(f"{name} ({codec})", (track,), tuple(notices))


def _container(av: Any, file: Any) -> Any:
    """Open the file. Its format is stated, so that it is never taken for a playlist that leads to others."""
    head = file.read(8)
    file.seek(0)
    kind = "mov" if head[4:] == b"ftyp" else "aac" if head[0] == 0xFF else "matroska"
    try:
        container = av.open(file, format=kind, metadata_errors="replace")
    except (av.FFmpegError, OSError):
        raise InputError(
            "This recording is damaged, or was never finished, so its sound cannot be found. Check that it was "
            "stopped and saved, and copy it again."
        ) from None
    if not container.streams.audio or container.streams.audio[0].codec_context is None:
        container.close()
        raise InputError("It has no sound track that can be decoded. Export it as WAV.")
    return container


def _packets(av: Any, container: Any) -> Iterator[Any]:
    """The sound's packets, up to any break in the file."""
    with suppress(av.FFmpegError, OSError):
        yield from container.demux(container.streams.audio[0])


def _check_size(av: Any, container: Any, file_bytes: int) -> None:
    stream = container.streams.audio[0]
    ticks = 0.0
    bytes_per_tick = 2 * stream.codec_context.channels * stream.codec_context.sample_rate * float(stream.time_base)
    for packet in _packets(av, container):
        # In MP4, the packet before a pause lasts as long as the pause.
        ticks += min(packet.duration or 0, 10 / float(stream.time_base))
        check_unpacked(ticks * bytes_per_tick, file_bytes)


def _stated_seconds(av: Any, container: Any) -> float:
    stream = container.streams.audio[0]
    if container.format.name == "aac":  # Its duration is only an estimate.
        return 0.0
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return float((container.duration or 0) / av.time_base) if len(container.streams) == 1 else 0.0


def _decode(av: Any, container: Any, file_bytes: int, notices: list[str]) -> _Sound:
    sound = None
    due = None
    damaged = 0
    is_after_damage = False
    is_aac = container.streams.audio[0].codec_context.codec.canonical_name == "aac"
    for number, packet in enumerate(_packets(av, container)):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            damaged = damaged + 1
            is_after_damage = True
            continue
        # AAC's first frame only primes the decoder. Many phones do not mark it so, and it would pass for silence.
        for frame in () if is_aac and not number else frames:
            samples = _fractions(frame)
            # Its last frame is padded to the full length.
            if is_aac and container.format.name != "aac" and _is_last(packet):
                samples = samples[: round(packet.duration * packet.time_base * frame.sample_rate)]
            sound = sound or _Sound(frame.sample_rate, Spool(samples.shape[1]))
            if (frame.sample_rate, samples.shape[1]) != (sound.rate, sound.spool.width):
                notices.append(f"Rate or channels change at {sound.end / sound.rate:g} s. The rest is left out.")
                return sound
            late = 0.0 if due is None or frame.time is None else frame.time - due
            if sound.spool.count and (late > _LEAST_GAP_S or is_after_damage):
                sound.starts.append((sound.spool.count, sound.end + max(1, round(min(late, 1e9) * sound.rate))))
            due = None if frame.time is None else frame.time + len(samples) / sound.rate
            is_after_damage = False
            sound.spool.append(samples)
            check_unpacked(2 * sound.spool.count * sound.spool.width, file_bytes)
    if sound is None or not sound.spool.count:
        raise InputError("The file holds no samples. Check that the recording was stopped and saved.")
    if damaged:
        notices.append(f"The file is damaged or cut short: {damaged} of its packets are left out.")
    return sound


def _is_last(packet: Any) -> bool:
    stream = packet.stream
    if not (stream.duration and packet.duration):
        return False
    return bool((packet.pts or 0) + packet.duration == (stream.start_time or 0) + stream.duration)


def _fractions(frame: Any) -> Floats:
    """A frame's samples in fractions of full scale, shape (samples, channels)."""
    raw = frame.to_ndarray()
    raw = raw.T if frame.format.is_planar else raw.reshape(frame.samples, -1)
    if raw.dtype.kind == "f":
        return np.asarray(raw, float)
    return np.asarray(raw / 2.0 ** (8 * raw.itemsize - 1) - (raw.dtype.kind == "u"))


def _read(sound: _Sound, from_s: float) -> Iterator[Block]:
    step = max(1, BLOCK_VALUES // sound.spool.width)
    for (row, index), (stop, _) in pairwise([*sound.starts, (sound.spool.count, 0)]):
        for first in range(row + max(0, int(from_s * sound.rate) - 1 - index), stop, step):
            yield Block(index + first - row, sound.spool.rows(first, min(stop, first + step)))
