"""OpenSignals text files, from BITalino and biosignalsplux devices."""

import json
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import msgspec

from drivers.formats.text.lines import Lines, decode_head, numbered_lines
from drivers.formats.text.table import Table, open_table
from drivers.kinds import Hints, infer_kind
from drivers.recording import Recording
from stream_core.errors import InputError
from stream_core.signals import Channel


@dataclass(frozen=True, slots=True)
class _Layout:
    rate: float
    modulus: int
    width: int
    channels: dict[int, Channel]


def is_opensignals(_path: Path, head: bytes) -> bool:
    """Whether the text starts with OpenSignals' signature."""
    return decode_head(head).startswith("# OpenSignals")


def open_opensignals(path: Path, hints: Hints) -> Recording:
    """Open the analogue channels, with gaps where the counter skips."""
    with closing(numbered_lines(path)) as lines:
        description = "".join(line for _, line in islice(lines, 1, 2))
    try:
        layout = _layout(description)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"The OpenSignals header on line 2 is damaged ({error}). Export the file again.") from None
    recording = open_table(path, Table("OpenSignals", partial(_lines, path, layout)), hints)
    (track,) = recording.tracks
    stream = msgspec.structs.replace(track.stream, channels=tuple(layout.channels.values()))
    notice = "The counter and the digital inputs and outputs are left out, and no transfer function is applied."
    return replace(recording, tracks=(replace(track, stream=stream),), notices=(*recording.notices, notice))


def _layout(description: str) -> _Layout:
    devices = sorted(json.loads(description.lstrip("# ")).values(), key=lambda device: device.get("position", 0))
    rate = float(devices[0]["sampling rate"])
    width = 0
    channels = {}
    if not rate > 0:
        raise ValueError("it has no sampling rate")
    for device in devices:
        # The sensors come last, among both the columns and the resolutions.
        count = len(device["label"])
        raw = not device.get("convertedValues")
        width += len(device["column"])
        for back, label, sensor in zip(range(-count, 0), device["label"], device["sensor"], strict=True):
            limits = (0, 2 ** min(int(device["resolution"][back]), 32) - 1) if raw else None
            kind = infer_kind(f"{sensor} {label}", "", rate)
            channels[width + back] = Channel(str(label), kind, "counts" if raw else "", limits=limits)
    short_counter = len(devices[0]["resolution"]) == len(devices[0]["column"])
    return _Layout(rate, 2 ** min(int(devices[0]["resolution"][0]), 32) if short_counter else 2**32, width, channels)


def _lines(path: Path, layout: _Layout) -> Lines:
    """The file as a plain table, with times from its counter."""
    yield 0, "\t".join(["time (s)", *(f"signal_{position}" for position in layout.channels)])
    index = -1
    last = None
    for number, line in numbered_lines(path):
        if line.startswith("#") or not (cells := line.split()):
            continue
        if len(cells) != layout.width or not cells[0].removesuffix(".0").isdecimal():
            raise InputError(f"Line {number} is not a counter and {layout.width - 1} values. Mend or remove it.")
        counter = int(float(cells[0]))
        index = index + 1 + (0 if last is None else (counter - last - 1) % layout.modulus)
        last = counter
        yield number, "\t".join([repr(index / layout.rate), *(cells[position] for position in layout.channels)])
