"""Opening files of any known format, with the user's word on what they do not say."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import msgspec

from drivers.formats.audio import is_audio, open_audio
from drivers.formats.biopac import is_biopac, open_biopac
from drivers.formats.combining import combine
from drivers.formats.deferred import FORMATS_WITH_PARTS, MEDIA_FORMAT
from drivers.formats.edf.reading import is_edf, open_edf
from drivers.formats.extra import reading
from drivers.formats.mcap.reading import is_mcap, open_mcap
from drivers.formats.parts import split_part
from drivers.formats.physionet import is_wfdb, open_wfdb
from drivers.formats.text.opening import TEXT_FORMATS, is_gzip, open_gzip
from drivers.formats.text.spreadsheet import open_spreadsheet
from drivers.formats.workbooks import is_workbook
from drivers.kinds import Hints, Override, among_electrodes, find_channel
from drivers.naming import naming
from drivers.plausibility.checking import checked
from drivers.recording import Block, Recording, Track
from drivers.unit_factors import without_factor
from stream_core.errors import InputError, choices
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ, Channel, check_streams
from stream_core.units import STANDARD, standard_unit

# A test of a file's name and first bytes, and the reader. The first match wins.
FORMATS: tuple[tuple[Callable[[Path, bytes], bool], Callable[[Path, Hints], Recording]], ...] = (
    (is_wfdb, open_wfdb),
    (is_biopac, open_biopac),
    *FORMATS_WITH_PARTS,
    MEDIA_FORMAT,
    (is_audio, open_audio),
    (is_edf, open_edf),
    (is_mcap, open_mcap),
    (is_workbook, open_spreadsheet),
    (is_gzip, open_gzip),
    *TEXT_FORMATS,
)
_HEAD_BYTES = 4096


def open_recording(
    *paths: str | PathLike[str], channels: Sequence[str] = (), rate: float | None = None, verify: bool = False
) -> Recording:
    """Open a file, or several files of one test, in any format of docs/files.md.

    Parameters
    ----------
    *paths : str or path
        "study.mat#data(2)" names a part of a MATLAB, NumPy, TDMS or XDF file.
    channels : sequence of str
        Such as "Flow=flow:L/min", as for `--channel`.
    rate : float, optional
        In Hz, for a file that has no times. It also overrules the times of a table.
    verify : bool
        Check all of a large recording now, and not as it is read.

    Returns
    -------
    Recording
    """
    if not paths:
        raise InputError("Name at least one file.")
    check_rate(rate)
    hints = Hints(rate, tuple(map(Override.parse, channels)), verify)
    files = _open_files([Path(path) for path in paths], hints)
    recording = combine(files)
    if recording.tracks:
        with naming(Path(paths[0])):
            check_streams(recording.streams)
    return interpreted(recording, hints.overrides, _of_rigs(files, recording))


def check_rate(rate: float | None) -> None:
    """Raise InputError for a rate that was given and is out of range."""
    if rate is not None and not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise InputError(f"--rate must be {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz, got {rate:g}.")


def interpreted(recording: Recording, overrides: Sequence[Override], trusted: Sequence[str] = ()) -> Recording:
    """Apply the user's kinds and units, and check all channels but those and the `trusted` ones for plausibility."""
    overridden = _overridden(recording, overrides)
    recording = checked(_with_overrides(recording, overridden), {*overridden, *trusted})
    channels_now = [channel for stream in recording.streams for channel in stream.channels]
    # A pressure that stands for airflow has no unit of flow that the user could add.
    uncalibrated = [each for each in channels_now if each.kind in STANDARD and not each.calibrated]
    unknown = [_unit_notice(each) for each in uncalibrated if not standard_unit("pressure", each.unit)]
    return replace(recording, notices=(*recording.notices, *unknown))


def _of_rigs(files: Sequence[tuple[Path, Recording]], combined: Recording) -> list[str]:
    """The names, in `combined`, of the channels that come from Fractalung's own recordings."""
    are_own = [each.stored_events is not None for _, each in files for _ in each.tracks]
    streams = (stream for stream, is_own in zip(combined.streams, are_own, strict=True) if is_own)
    return [channel.name for stream in streams for channel in stream.channels]


def _open_files(paths: list[Path], hints: Hints) -> list[tuple[Path, Recording]]:
    """Of files that play together, those that need the user's rate get it, and the others keep their own."""
    own: dict[Path, Recording] = {}
    if len(paths) > 1 and hints.rate is not None:
        for path in paths:
            with suppress(InputError):
                own[path] = _open_file(path, msgspec.structs.replace(hints, rate=None))
        if all(path in own for path in paths):
            own = {}
    return [(path, _noting_rate(own.get(path) or _open_file(path, hints), hints.rate)) for path in paths]


def _noting_rate(recording: Recording, rate: float | None) -> Recording:
    stated = [stream.rate for stream in recording.streams]
    if rate is None or not stated or any(math.isclose(rate, each, rel_tol=1e-6) for each in stated):
        return recording
    notice = f"--rate {rate:g} is not used: the file gives its own rate, {stated[0]:g} Hz."
    return replace(recording, notices=(*recording.notices, notice))


def _open_file(named: Path, hints: Hints) -> Recording:
    path, part = split_part(named)
    with naming(path):
        if path.exists() and not path.is_file():
            raise InputError("This is a folder or a device. Name a file.")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise InputError("The file is empty. Check that it was saved or copied whole.")
        reader = next((reader for recognises, reader in FORMATS if recognises(path, head)), None)
        if reader is None:
            raise InputError("Its format is not known. Export it as WAV, EDF or delimited text.")
        if part and not any(reader is each for _, each in FORMATS_WITH_PARTS):
            raise InputError(f"Only MATLAB, NumPy, TDMS and XDF files have parts. Leave out #{part}.")
        with reading():
            recording = reader(path, msgspec.structs.replace(hints, part=part))
    # A Fractalung recording states its kinds, and all other files leave them to be guessed.
    if reader is not open_mcap:
        recording = replace(recording, tracks=tuple(map(with_electrodes, recording.tracks)))
    tracks = tuple(replace(track, read=partial(_read, path, track.read)) for track in recording.tracks)
    return replace(recording, tracks=tracks)


def with_electrodes(track: Track) -> Track:
    """Take names such as P3 as EEG, where they stand beside EEG."""
    channels = among_electrodes(track.stream.channels)
    return replace(track, stream=msgspec.structs.replace(track.stream, channels=channels))


def _read(path: Path, read: Callable[[float], Iterator[Block]], from_s: float) -> Iterator[Block]:
    with naming(path), reading():
        yield from read(from_s)


def _overridden(recording: Recording, overrides: Sequence[Override]) -> dict[str, list[Override]]:
    """The user's flags, by the name of the channel that each means."""
    names = [channel.name for stream in recording.streams for channel in stream.channels]
    by_name: dict[str, list[Override]] = {}
    for override in overrides:
        position = find_channel(override, names)
        if position is None:
            raise InputError(f"--channel: there is no channel {override.name!r}. {choices(override.name, names)}")
        by_name.setdefault(names[position], []).append(override)
    return by_name


def _with_overrides(recording: Recording, overridden: dict[str, list[Override]]) -> Recording:
    def changed(channel: Channel) -> Channel:
        for override in overridden.get(channel.name, ()):
            channel = override.apply(channel)
        return without_factor(channel)

    tracks = tuple(
        replace(
            track, stream=msgspec.structs.replace(track.stream, channels=tuple(map(changed, track.stream.channels)))
        )
        for track in recording.tracks
    )
    turned = frozenset(name for name, flags in overridden.items() if sum(flag.turned for flag in flags) % 2)
    return replace(recording, tracks=tracks, turned=turned)


def _unit_notice(channel: Channel) -> str:
    problem = f"the unit {channel.unit!r}, which is not one of {channel.kind}" if channel.unit else "no unit"
    flag = f'--channel "{channel.name}={channel.kind}:{STANDARD[channel.kind]}"'
    # "L/min x10" may mean tens of litres, or litres that were multiplied by ten.
    has_factor = re.search(r"(?<![hH])\d{2}|\d[.,]\d", channel.unit)
    factor = f" A factor goes in front, as in 0.1 {STANDARD[channel.kind]}." if has_factor else ""
    remedy = f"Add {flag}, with its true unit.{factor}"
    return f"{channel.name!r} has {problem}, so it gives no volumes or loops. {remedy}"
