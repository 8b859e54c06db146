"""One stream as WAV."""

from importlib.metadata import version
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile

from drivers.export.filling import check_filler
from drivers.export.selection import Selection
from drivers.recording import BLOCK_VALUES, SIMULATED_MARK
from stream_core.errors import InputError
from stream_core.signals import Stream

_LARGEST_WAV = 2**32 - 2**20


def write_wav(selection: Selection, stream: Stream, path: Path) -> list[str]:
    """Write one stream as WAV, and return notices on what the format could not keep."""
    if stream.rate != round(stream.rate):
        raise InputError(f"WAV needs a whole number of hertz, and {stream.name} has {stream.rate:g}. Write EDF or CSV.")
    blocks = selection.blocks(stream)
    channels = stream.channels
    first = next(blocks, (0, np.zeros((0, len(channels)))))
    # 16-bit sound is written as raw counts. Other signals need their calibration, so they are written as values.
    as_counts = first[1].dtype == np.int16 and all(channel.kind == "sound" for channel in channels)
    frame_bytes = len(channels) * (2 if as_counts else 4)
    size = (selection.end - selection.start) * stream.rate * frame_bytes
    held = next(track.samples or 0 for track in selection.recording.tracks if track.stream.name == stream.name)
    layout = {"subtype": "PCM_16" if as_counts else "FLOAT", "format": "RF64" if size > _LARGEST_WAV else "WAV"}
    written = filled = 0
    with soundfile.SoundFile(path, "w", round(stream.rate), len(channels), **layout) as file:
        file.software = f"Fractalung {version('fractalung')}"
        if selection.recording.simulated:
            file.comment = SIMULATED_MARK
        for position, raw in chain([first], blocks):
            gap = selection.start + written / stream.rate, selection.start + position / stream.rate
            check_filler((filled + position - written) * frame_bytes, held * frame_bytes, gap)
            for start in range(written, position, BLOCK_VALUES):
                file.write(np.zeros((min(BLOCK_VALUES, position - start), len(channels))))
            file.write(raw if as_counts else np.column_stack([c.values(raw[:, i]) for i, c in enumerate(channels)]))
            filled = filled + position - written
            written = position + len(raw)
    names = ", ".join(c.name if as_counts else f"{c.name} ({c.value_unit})" for c in channels)
    notices = [f"WAV keeps no names or units. {path.name} holds: {names}."]
    if filled:
        notices.append(f"{path.name} has silence in place of {filled} missing samples.")
    return notices
