"""Saving a finite, gapless recording of 16-bit counts as WAV, EDF or CSV."""

import csv
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np
import soundfile

from drivers.recording import SIMULATED_MARK, Recording, Track
from stream_core.errors import InputError, choices


def write_recording(recording: Recording, path: Path) -> None:
    """The suffix chooses the format. No file is ever replaced."""
    writer = _WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: the suffix must name the format. {choices(path.suffix, _WRITERS)}")
    try:
        path.touch(exist_ok=False)
        try:
            writer(recording, path)
        except BaseException:
            path.unlink()
            raise
    except FileExistsError:
        raise InputError(f"{path} already exists. Choose another name, or remove it first.") from None
    except (OSError, soundfile.LibsndfileError) as error:
        raise InputError(f"{path} cannot be written ({error}). Check the folder and the space on its disk.") from None


def _only_track(recording: Recording) -> Track:
    if len(recording.tracks) > 1:
        raise InputError("WAV and CSV hold one sample rate. Choose channels of one rate, or write EDF.")
    return recording.tracks[0]


def _write_wav(recording: Recording, path: Path) -> None:
    track = _only_track(recording)
    if any(channel.kind != "sound" for channel in track.stream.channels):
        raise InputError("WAV keeps no names or units, so it takes sound only. Write the other channels as EDF or CSV.")
    with soundfile.SoundFile(path, "w", round(track.stream.rate), len(track.stream.channels), "PCM_16") as file:
        if recording.simulated:
            file.comment = SIMULATED_MARK
        for _, samples in track.read():
            file.write(samples)


def _write_edf(recording: Recording, path: Path) -> None:
    signals = []
    for track in recording.tracks:
        counts = np.concatenate([samples for _, samples in track.read()])
        for column, channel in zip(counts.T.copy(), track.stream.channels, strict=True):
            low, high = map(int, channel.limits or (-32768, 32767))
            physical = (low * channel.gain + channel.offset, high * channel.gain + channel.offset)
            signals.append(
                edfio.EdfSignal.from_digital(
                    column, track.stream.rate, label=channel.name, physical_dimension=channel.unit,
                    physical_range=physical, digital_range=(low, high),
                )
            )  # fmt: skip
    origin = edfio.Recording(equipment_code=SIMULATED_MARK if recording.simulated else "X")
    edfio.Edf(signals, recording=origin).write(path)


def _write_csv(recording: Recording, path: Path) -> None:
    track = _only_track(recording)
    channels = track.stream.channels
    with path.open("w", encoding="utf-8", newline="") as file:
        if recording.simulated:
            file.write(f"# {SIMULATED_MARK}\n")
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *(f"{c.name} ({c.value_unit})" for c in channels)])
        for index, samples in track.read():
            times = (index + np.arange(len(samples))) / track.stream.rate
            columns = [times, *(channel.values(samples[:, i]) for i, channel in enumerate(channels))]
            np.savetxt(file, np.column_stack(columns), ["%.10g"] + ["%.6g"] * len(channels), ",")


_WRITERS: dict[str, Callable[[Recording, Path], None]] = {".wav": _write_wav, ".edf": _write_edf, ".csv": _write_csv}
