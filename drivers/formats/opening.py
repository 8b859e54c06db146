"""Opening files of any known format, with the user's word on what they do not say."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import msgspec

from drivers.formats.audio import is_audio, open_audio
from drivers.formats.edf import is_edf, open_edf
from drivers.formats.text.labchart import is_labchart, open_labchart
from drivers.formats.text.table import is_text, open_table
from drivers.kinds import Override, find_channel
from drivers.recording import Block, Recording, Track
from stream_core.errors import InputError, choices
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ, Channel, check_streams
from stream_core.units import STANDARD

# A test of a file's first bytes, and the reader, which also gets the rate that the user gave. The first match wins.
FORMATS: tuple[tuple[Callable[[bytes], bool], Callable[[Path, float | None], Recording]], ...] = (
    (is_audio, open_audio),
    (is_edf, open_edf),
    (is_labchart, open_labchart),
    (is_text, open_table),
)
_HEAD_BYTES = 4096


def open_recording(*paths: str | PathLike[str], channels: Sequence[str] = (), rate: float | None = None) -> Recording:
    """Open a file, or several files of one test, which then start together. The format is found from the content.

    `channels` are texts like "Flow=flow:L/min", and `rate` is in Hz, as for the flags `--channel` and `--rate`.
    """
    if not paths:
        raise InputError("Name at least one file.")
    if rate is not None and not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise InputError(f"--rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, got {rate:g}.")
    overrides = [Override.parse(text) for text in channels]
    files = [(Path(path), _open_file(Path(path), rate)) for path in paths]
    owned = [(path, track) for path, recording in files for track in recording.tracks]
    tracks = _with_overrides(_with_unique_names(owned, len(files) > 1), overrides)
    notices = [f"{path.name}: " * (len(files) > 1) + notice for path, each in files for notice in each.notices]
    notices += [_unit_notice(c) for t in tracks for c in t.stream.channels if c.kind in STANDARD and not c.calibrated]
    formats = " + ".join(dict.fromkeys(each.format for _, each in files))
    recording = Recording(formats, tuple(tracks), tuple(notices), any(each.simulated for _, each in files))
    if tracks:
        with _naming(files[0][0]):
            check_streams(recording.streams)
    return recording


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path and its permissions.") from None


def _open_file(path: Path, rate: float | None) -> Recording:
    with _naming(path):
        if path.exists() and not path.is_file():
            raise InputError("This is a folder or a device. Name a file.")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise InputError("The file is empty. Check that it was saved or copied whole.")
        reader = next((reader for recognises, reader in FORMATS if recognises(head)), None)
        if reader is None:
            raise InputError("This is not WAV, EDF or delimited text. Export it as one of these.")
        recording = reader(path, rate)
    stated = [stream.rate for stream in recording.streams]
    notices = recording.notices
    if rate is not None and stated and not any(math.isclose(rate, each, rel_tol=1e-6) for each in stated):
        notices += (f"--rate {rate:g} is not used: the file gives its own rate, {stated[0]:g} Hz.",)
    tracks = tuple(replace(track, read=partial(_read, path, track.read)) for track in recording.tracks)
    return replace(recording, tracks=tracks, notices=notices)


def _read(path: Path, read: Callable[[], Iterator[Block]]) -> Iterator[Block]:
    with _naming(path):
        yield from read()


def _with_unique_names(owned: list[tuple[Path, Track]], several_files: bool) -> list[Track]:
    uses = Counter(channel.name for _, track in owned for channel in track.stream.channels)
    channel_names: set[str] = set()
    stream_names: set[str] = set()
    tracks = []
    for path, track in owned:
        prefix = f"{path.stem} " if several_files else ""
        channels = tuple(
            msgspec.structs.replace(each, name=_unused(prefix * (uses[each.name] > 1) + each.name, channel_names))
            for each in track.stream.channels
        )
        name = _unused(prefix + track.stream.name, stream_names)
        tracks.append(replace(track, stream=msgspec.structs.replace(track.stream, name=name, channels=channels)))
    return tracks


def _unused(name: str, taken: set[str]) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name[:100]).strip() or "unnamed"
    unique, number = name, 1
    while unique in taken:
        number += 1
        unique = f"{name} {number}"
    taken.add(unique)
    return unique


def _with_overrides(tracks: list[Track], overrides: Sequence[Override]) -> list[Track]:
    channels = {channel.name: channel for track in tracks for channel in track.stream.channels}
    names = list(channels)
    for override in overrides:
        position = find_channel(override, names)
        if position is None:
            raise InputError(f"--channel: there is no channel {override.name!r}. {choices(override.name, names)}")
        channels[names[position]] = override.apply(channels[names[position]])
    return [
        replace(
            t, stream=msgspec.structs.replace(t.stream, channels=tuple(channels[c.name] for c in t.stream.channels))
        )
        for t in tracks
    ]


def _unit_notice(channel: Channel) -> str:
    problem = f"the unit {channel.unit!r}, which is not one of {channel.kind}" if channel.unit else "no unit"
    flag = f'--channel "{channel.name}={channel.kind}:{STANDARD[channel.kind]}"'
    return f"{channel.name!r} has {problem}, so it gives no volumes or loops. Add {flag}, with its true unit."
