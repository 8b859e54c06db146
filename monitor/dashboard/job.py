"""What the dashboard process is told when it starts."""

from typing import Literal

import msgspec

from acquire.bus import Addresses
from stream_core.engine.analysis import Analysis
from stream_core.signals import Channel, Stream

NAME = "dashboard"

Origin = Literal["live", "replay", "simulated"]


class Mark(msgspec.Struct, frozen=True):
    """Something to show on a replay's timeline."""

    t: float
    kind: Literal["marker", "alarm"]
    text: str


class Controls(msgspec.Struct, frozen=True):
    """What the operator may do. `folder` holds the recordings that may be opened."""

    record: bool = False
    transport: bool = False
    seek: bool = False
    folder: bytes | None = None

    def allow(self, verb: str) -> bool:
        by_verb = {"seek": self.seek, "open": self.folder is not None}
        return by_verb.get(verb, self.transport if verb in ("pause", "resume", "speed") else self.record)


class Subject(msgspec.Struct, frozen=True):
    """What is being monitored. A `speed` of None is the fastest possible. `span` is a file's first and last time."""

    title: str
    origin: Origin
    speed: float | None
    span: tuple[float, float] | None
    streams: tuple[Stream, ...]
    analysis: Analysis
    controls: Controls
    marks: tuple[Mark, ...] = ()

    @property
    def channels(self) -> list[Channel]:
        return [channel for stream in self.streams for channel in stream.channels]

    @property
    def first_choice(self) -> str:
        """The channel whose spectrum a new page shows."""
        sounds = [channel.name for channel in self.channels if channel.kind == "sound"]
        tracheal = [name for name in sounds if "trache" in name.lower()]
        return next(iter(tracheal + sounds), self.analysis.breath_channel or self.channels[0].name)


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    subject: Subject
    port: int | None
