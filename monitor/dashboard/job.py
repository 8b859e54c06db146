"""What the dashboard process is told when it starts."""

import os
from datetime import datetime
from ipaddress import ip_address
from pathlib import Path
from typing import Literal

import msgspec

from acquire.bus.connection import Addresses
from acquire.bus.messages import VisitChange
from acquire.visits.sorting import VisitSorter
from drivers.formats.mcap.schema import RecordingHeader
from stream_core.errors import InputError
from stream_core.processing.plan import Analysis
from stream_core.signals import Channel, Stream

NAME = "dashboard"
TOKEN_VARIABLE = "FRACTALUNG_TOKEN"
_SHORTEST_TOKEN = 16

Origin = Literal["live", "replay", "simulated"]


class Mark(msgspec.Struct, frozen=True):
    """Something to show on a replay's timeline."""

    t: float
    kind: Literal["marker", "alarm"]
    text: str


class Controls(msgspec.Struct, frozen=True):
    """What the operator may do. `folder` holds the recordings that may be opened, and `rig_file` is the one in use."""

    record: bool = False
    transport: bool = False
    seek: bool = False
    folder: bytes | None = None
    rig_file: bytes | None = None

    def allow(self, verb: str) -> bool:
        by_verb = {"seek": self.seek, "open": self.folder is not None, "set_up": self.rig_file is not None}
        by_verb |= dict.fromkeys(("acknowledge", "learn_baseline", "pause_audio", "quit"), True)
        return by_verb.get(verb, self.transport if verb in ("pause", "resume", "speed") else self.record)


class SessionInfo(msgspec.Struct, frozen=True):
    """What is being monitored. A `speed` of None is the fastest possible. `span` is a file's first and last time."""

    title: str
    origin: Origin
    speed: float | None
    span: tuple[float, float] | None
    streams: tuple[Stream, ...]
    analysis: Analysis
    controls: Controls
    marks: tuple[Mark, ...] = ()
    recorded: datetime | None = None
    protocol: str = ""
    """The name of the protocol that each new visit follows."""

    @property
    def channels(self) -> list[Channel]:
        return [channel for stream in self.streams for channel in stream.channels]

    @property
    def sounds(self) -> list[str]:
        """The names of the sound channels."""
        return [channel.name for channel in self.channels if channel.kind == "sound"]

    @property
    def first_choice(self) -> str:
        """The channel whose spectrum a new page shows."""
        tracheal = [name for name in self.sounds if "trache" in name.lower()]
        return next(iter(tracheal + self.sounds), self.analysis.breath_channel or self.channels[0].name)

    def channel_or_first(self, name: str) -> str:
        """Give `name` if it is a channel. A page of an earlier session may ask for one that is gone."""
        return name if name in self.analysis.scaling else self.first_choice

    def sound_for(self, channel: str) -> str | None:
        """Give the sound that is shown and heard while `channel` is chosen: itself, or else the first choice."""
        sounds = self.sounds
        return channel if channel in sounds else self.first_choice if sounds else None


class Access(msgspec.Struct, frozen=True):
    """Who may reach the page. With `listen`, they need the token, which stays in the environment."""

    listen: str | None = None
    hosts: tuple[str, ...] = ()
    certificate: bytes | None = None

    @classmethod
    def checked(cls, listen: str | None, hosts: list[str], certificate: Path | None) -> "Access":
        if listen is not None:
            try:
                ip_address(listen)
            except ValueError:
                raise InputError(f"--listen takes an IP address of this machine, or 0.0.0.0; got {listen!r}.") from None
            if len(os.environ.get(TOKEN_VARIABLE, "")) < _SHORTEST_TOKEN:
                raise InputError(f"--listen needs a token of {_SHORTEST_TOKEN} characters or more in {TOKEN_VARIABLE}.")
        elif hosts:
            raise InputError("--allow-host goes with --listen.")
        return cls(listen, tuple(host.lower() for host in hosts), None if certificate is None else bytes(certificate))


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    info: SessionInfo
    port: int | None
    access: Access
    session: RecordingHeader
    """As a recording of it would be described."""
    may_move: bool
    """Whether another port will do if `port` is taken."""
    visit: VisitChange
    sorter: VisitSorter
    folders: tuple[bytes, ...]
    """Where the recordings of stored visits are."""
