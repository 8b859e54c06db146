"""What a recording holds, in format version 2."""

import struct
from datetime import datetime
from typing import get_args

import msgspec
import numpy as np

from drivers.recording import Block
from drivers.visit import Visit
from stream_core.engine.state import EngineState
from stream_core.events import Action, Alarm, Baseline, Event, ExcitationChanged, Marker, SourceStarted
from stream_core.lung_tests.registry import TRIAL_EVENTS
from stream_core.settings.analysis import EDITION, Settings
from stream_core.signals import Frame, Stream

VERSION = 2
# Channel ids are fixed, so that any intact chunk can be read without the ones before it.
SESSION, EVENTS, CONTENTS, FIRST_STREAM = range(1, 5)

_BLOCK_HEAD = struct.Struct("<qd4s")

Happening = Marker | Action | SourceStarted | ExcitationChanged | Alarm | Baseline
_LISTED = frozenset((*get_args(Happening), *TRIAL_EVENTS))


class RecordingHeader(msgspec.Struct, frozen=True, kw_only=True):
    """`started` is the date and time at t = 0. `joined_late` means that the analysis was already under way.

    `state` holds the alarms that stood at the first sample, and the counts towards others. Version 1 has no `visit`.
    """

    format_version: int = VERSION
    software: str
    started: datetime
    streams: tuple[Stream, ...]
    settings: Settings
    simulated: bool = False
    subject: str = ""
    notes: str = ""
    joined_late: bool = False
    state: EngineState | None = None
    visit: Visit | None = None
    edition: int = 1
    """Of the defaults that filled in what `settings` leave open. The first release did not state it."""


class Extent(msgspec.Struct):
    """How many samples of a stream there are, and when they begin and end."""

    samples: int = 0
    start_s: float = 0.0
    end_s: float = 0.0


class Contents(msgspec.Struct):
    """What would otherwise take a pass over the whole file to learn.

    `extents` go by the stream's position. Since version 2, the `happenings` include the trials.
    """

    extents: dict[int, Extent] = {}
    happenings: list[Event] = []

    def add_block(self, position: int, rate: float, block: Block) -> None:
        """Count a block of the stream at `position`."""
        extent = self.extents.setdefault(position, Extent(0, block.first / rate + block.skew))
        extent.samples += len(block.samples)
        extent.end_s = (block.first + len(block.samples)) / rate + block.skew

    def add_event(self, event: Event) -> None:
        """List an event, if it is of a kind that is listed."""
        if type(event) in _LISTED:
            self.happenings.append(event)


def encode_header(header: RecordingHeader) -> bytes:
    """Return the JSON of a description, with this release's edition of the defaults."""
    return msgspec.json.encode(msgspec.structs.replace(header, edition=EDITION))


def encode_samples(frame: Frame) -> bytes:
    """Return a frame as it is stored: its index, skew and type, and then its rows."""
    samples = frame.little_endian
    return _BLOCK_HEAD.pack(frame.index, frame.skew, samples.dtype.str.encode()) + np.ascontiguousarray(samples).data


def decode_samples(data: bytes | memoryview, channels: int) -> Block:
    """Undo `encode_samples`. Raises ValueError if the data cannot be right."""
    index, skew, dtype = _BLOCK_HEAD.unpack_from(data)
    if dtype not in (b"<i2\0", b"<i4\0", b"<f4\0", b"<f8\0") or not (0 <= index < 2**52 and abs(skew) < 1e9):
        raise ValueError("a block of samples has an impossible head")
    return Block(index, np.frombuffer(data, dtype[:3].decode(), offset=_BLOCK_HEAD.size).reshape(-1, channels), skew)
