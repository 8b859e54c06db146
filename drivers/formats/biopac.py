"""BIOPAC AcqKnowledge files, through bioread, which holds them in memory whole."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drivers.formats.extra import library
from drivers.kinds import Hints, infer_kind
from drivers.recording import BLOCK_VALUES, Block, Recording, Track
from stream_core.errors import InputError
from stream_core.events import Marker
from stream_core.signals import Channel, Stream


def is_biopac(path: Path, _head: bytes) -> bool:
    """Whether the file has AcqKnowledge's suffix."""
    return path.suffix.lower() == ".acq"


def open_biopac(path: Path, _hints: Hints) -> Recording:
    """Open an AcqKnowledge file, with its events as markers."""
    with library("bioread", "BIOPAC") as bioread, path.open("rb") as file:
        reader = bioread.reader.Reader.read(file)
        data = reader.datafile
        if reader.read_errors or data is None or any(channel.raw_data is None for channel in data.channels):
            raise InputError("This BIOPAC file is damaged or cut short. Save or copy it again.")
        # A marker in a part that was cut away has a negative index, which bioread reads as unsigned.
        kept = [event for event in data.event_markers or [] if 0 <= event.sample_index < 2**31]
        events = [(event.sample_index / data.samples_per_second, event) for event in kept]
        # Acquisition stopped between appended segments, for a time that is not stored.
        breaks = sorted(
            {t for t, e in events if t > 0 and (e.type_code == "apnd" or re.fullmatch(r"Segment \d+", e.text))}
        )
        groups = defaultdict(list)
        for channel in data.channels:
            groups[channel.samples_per_second, channel.point_count].append(channel)
        tracks = tuple(_track(channels, breaks) for channels in groups.values())
    notices = ("Appended segments are kept apart by a gap of one sample.",) if breaks else ()
    return Recording("BIOPAC", tracks, notices, markers=tuple(Marker(t, e.text) for t, e in events if e.text))


def _track(channels: list[Any], breaks: list[float]) -> Track:
    rate = float(channels[0].samples_per_second)
    count = int(channels[0].point_count)
    described = tuple(
        Channel(c.name, infer_kind(c.name, c.units, rate), c.units, float(c.raw_scale_factor), float(c.raw_offset))
        for c in channels
    )
    edges = sorted({0, count, *(min(count, round(t * rate)) for t in breaks)})
    return Track(
        Stream(f"{rate:g} Hz", rate, described), count, (count + len(edges) - 2) / rate, partial(_read, channels, edges)
    )


def _read(channels: list[Any], edges: list[int], _from_s: float) -> Iterator[Block]:
    step = max(1, BLOCK_VALUES // len(channels))
    for gaps, (start, stop) in enumerate(pairwise(edges)):
        for first in range(start, stop, step):
            yield Block(first + gaps, np.column_stack([c.raw_data[first : min(first + step, stop)] for c in channels]))
