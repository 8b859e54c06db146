"""What the dashboard process is told when it starts."""

from typing import Literal

import msgspec

from acquire.bus import Addresses
from stream_core.engine.analysis import Analysis
from stream_core.signals import Channel, Stream

NAME = "dashboard"


class Subject(msgspec.Struct, frozen=True):
    """What is being monitored. A `speed` of None is the fastest possible."""

    title: str
    origin: Literal["live", "replay", "simulated"]
    speed: float | None
    duration: float | None
    streams: tuple[Stream, ...]
    analysis: Analysis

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
