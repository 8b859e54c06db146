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
from acquire.protocols.technician import SimulatedTechnician
from acquire.recording.plan import RecordingPlan
from acquire.session.feed import Feed
from acquire.visits.sorting import VisitSorter
from stream_core.engine.state import EngineState
from stream_core.lung_tests.steps.protocol import StepProtocol
from stream_core.processing.plan import MethodPlans
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream


class Observer(Protocol):
    """Told how a session goes."""

    def bus_opened(self, addresses: Addresses) -> None:
        """Take the addresses at which others can reach the bus."""

    def compiling(self, name: str, news: CompilingNews) -> None:
        """Take the news of an analysis process that is behind."""

    def take(self, message: Message) -> None:
        """Take each message that the supervisor follows."""


class DisplayProcess(Protocol):
    """The dashboard, which `acquire` cannot import."""

    name: str

    def start(self, addresses: Addresses, visit: VisitChange, sorter: VisitSorter) -> Child:
        """Start the process in the present visit. It is called again to replace it."""


@dataclass(frozen=True, slots=True)
class StepPlan:
    """The `protocol` that each new visit follows. A replay only follows the steps of its recording."""

    protocol: StepProtocol | None = None
    is_replay: bool = False
    technician: SimulatedTechnician | None = None
    """Carries the protocol out in a demo."""


@dataclass(frozen=True, slots=True)
class SessionPlan:
    """All that `run_session` needs. `events` is the path of the event file, and `model` that of a sound model."""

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
    steps: StepPlan = field(default_factory=StepPlan)
