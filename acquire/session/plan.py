"""What a session consists of, and who is told how it goes."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from acquire.analysis.compiling import CompilingNews
from acquire.bus.connection import Addresses
from acquire.bus.messages import VisitChange
from acquire.bus.wire import Message
from acquire.hooks.tables import Hooks
from acquire.outlet.layout import OutletPlan
from acquire.processes.process import Child
from acquire.recording.plan import RecordingPlan
from acquire.session.feed import Feed
from acquire.visits.sorting import VisitSorter
from stream_core.engine.state import EngineState
from stream_core.processing.plan import MethodPlans
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream


class Observer(Protocol):
    """Told how a session goes."""

    def bus_opened(self, addresses: Addresses) -> None: ...
    def compiling(self, name: str, news: CompilingNews) -> None: ...
    def take(self, message: Message) -> None: ...


class DisplayProcess(Protocol):
    """A further consumer, which `acquire` cannot import."""

    name: str

    def start(self, addresses: Addresses, visit: VisitChange, sorter: VisitSorter) -> Child: ...


@dataclass(frozen=True, slots=True)
class SessionPlan:
    feed: Feed
    streams: tuple[Stream, ...]
    settings: Settings
    recording: RecordingPlan
    viewer: DisplayProcess | None = None
    events: Path | None = None
    bus_port: int | None = None
    hooks: Hooks | None = None
    methods: MethodPlans = field(default_factory=dict)
    model: Path | None = None
    state: EngineState | None = None
    """What the analysis of a replay starts from."""
    outlet: OutletPlan | None = None
