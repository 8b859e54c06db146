"""What a session asks of the part that supplies its samples."""

from dataclasses import dataclass
from typing import Protocol

from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import Status
from acquire.bus.wire import Message
from acquire.processes.child import BAD_INPUT
from acquire.processes.process import Child
from acquire.replay.playback import Files
from acquire.session.technical_alarms import TechnicalAlarms
from stream_core.errors import InputError


class ChildFailed(Exception):
    """A process that cannot be replaced has ended. If its input was bad, it has already said why."""

    def __init__(self, name: str, status: int) -> None:
        super().__init__(f"The {name} process ended unexpectedly (status {status}), so all has stopped.")
        self.bad_input = status == BAD_INPUT


class UncleanEnd(InputError):
    """A session was ending already, and could not close its recording."""


def require_alive(name: str, child: Child | None) -> None:
    """Raise ChildFailed if the child has ended."""
    if child is not None and child.exit_status is not None:
        raise ChildFailed(name, child.exit_status)


@dataclass(frozen=True, slots=True)
class FeedContext:
    """What a session lends its feed."""

    addresses: Addresses
    bus: Connection
    faults: TechnicalAlarms
    consumers: frozenset[str]


class Feed(Protocol):
    """A source of samples: a rig, files or the simulator. `now` is always the monotonic clock."""

    is_live: bool
    seekable_files: Files | None
    """What is being replayed, if the operator may seek in it."""
    ended_safely: bool
    """False if an output may still drive the loudspeaker, which has been said already."""

    def prepare(self, context: FeedContext) -> frozenset[str]:
        """Start what can start early, and name the processes that will report ready."""

    def begin(self, now: float) -> None:
        """Begin to send samples, since all processes are ready."""

    def take(self, message: Message, now: float) -> None:
        """Take any message from the bus, or a command that has been accepted."""

    def poll(self, now: float) -> None:
        """Watch the feed's own processes. It is called ten times a second."""

    def extend_deadlines(self, seconds: float) -> None:
        """Excuse so many seconds of silence, since the supervisor itself was held up."""

    def time(self, now: float) -> float:
        """Return the time on the session's clock."""

    def status(self) -> Status:
        """Return the feed's part of the session's status."""

    def is_over(self, now: float) -> bool:
        """Whether the session should end by itself."""

    def stop(self, now: float) -> None:
        """Stop the samples."""

    def conclude(self, now: float) -> None:
        """See to it that a last batch follows them."""

    def children(self) -> list[Child]:
        """Return the feed's processes."""
