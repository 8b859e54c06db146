"""The control messages that keep the processes of one session in step."""

from typing import Literal

import msgspec

from drivers.live.timeline import Place
from stream_core.events import Mode


class Hello(msgspec.Struct, frozen=True, tag="hello"):
    """Sent until its sender hears it back, which proves that the sender's subscriptions are in force."""

    token: str


class Ready(msgspec.Struct, frozen=True, tag="ready"):
    name: str
    detail: str = ""


class Start(msgspec.Struct, frozen=True, tag="start"):
    """All are ready, and sources may send."""


class Batch(msgspec.Struct, frozen=True, tag="batch"):
    """A source has sent all its frames before `t`. `last` ends the data of all sources."""

    source: str
    number: int
    t: float
    last: bool = False


class Progress(msgspec.Struct, frozen=True, tag="progress"):
    """The engine has sent all events of a batch. `malformed` counts the messages that it has dropped so far."""

    batch: Batch
    malformed: int


class Done(msgspec.Struct, frozen=True, tag="done"):
    """A consumer has dealt with a batch and its events."""

    name: str
    batch: Batch


class Alive(msgspec.Struct, frozen=True, tag="alive"):
    """Sent from a process's main loop."""

    name: str


class Failure(msgspec.Struct, frozen=True, tag="failure"):
    """A driver's last word. If `hopeless`, the cause is the rig file or the installation."""

    name: str
    message: str
    hopeless: bool


class Modes(msgspec.Struct, frozen=True, tag="modes"):
    """The engine's decisions between noise and walk, for its successor to hold."""

    by_channel: dict[str, Mode]


class Health(msgspec.Struct, frozen=True, tag="health"):
    """A driver's report, sent only while samples come."""

    source: str
    place: Place
    measured_rate: float | None


class Oscillation(msgspec.Struct, frozen=True, tag="oscillation"):
    peak_to_peak_kpa: float


class SourceStatus(msgspec.Struct, frozen=True):
    name: str
    state: Literal["connecting", "running", "lost"]
    rate: float
    measured_rate: float | None
    wrong_rate: bool
    lost: int


class Status(msgspec.Struct, frozen=True, tag="status"):
    """The supervisor's view, repeated for whoever joins late. `faults` are the messages of its open alarms."""

    sources: tuple[SourceStatus, ...]
    faults: tuple[str, ...]
    oscillation_kpa: float | None = None


Control = Hello | Ready | Start | Batch | Progress | Done | Alive | Failure | Modes | Health | Oscillation | Status
