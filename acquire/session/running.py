"""One run of the pipeline: starts its processes in order, watches them, and stops them."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from acquire import event_log
from acquire.bus import Addresses, Bus, Connection
from acquire.child import BAD_INPUT, GRACE_S
from acquire.messages import Done, Progress, Ready, Start
from acquire.playback import Playback
from acquire.process import Child
from acquire.roles import engine, player
from stream_core.engine.analysis import Analysis
from stream_core.settings import Settings
from stream_core.signals import Stream

_SLOW_START_S = 4.0
_DRAIN_S = 5.0


class ChildFailed(Exception):
    """A process ended by itself. If its input was bad, it has already said why."""

    def __init__(self, child: Child) -> None:
        super().__init__(
            f"The {child.name} process ended unexpectedly (status {child.exit_status}), so all has stopped."
        )
        self.bad_input = child.exit_status == BAD_INPUT


class Observer(Protocol):
    """Told how a session goes."""

    def bus_opened(self, addresses: Addresses) -> None: ...
    def became_ready(self, ready: Ready) -> None: ...
    def compiling(self) -> None: ...
    def progressed(self, progress: Progress) -> None: ...


@dataclass(frozen=True, slots=True)
class Session:
    """`viewer` starts a further consumer. `stay` keeps all running after the last sample, until interrupted."""

    playback: Playback
    streams: tuple[Stream, ...]
    settings: Settings
    analysis: Analysis
    viewer: Callable[[Addresses], Child] | None = None
    events: Path | None = None
    bus_port: int | None = None
    stay: bool = False


def run_session(session: Session, observer: Observer) -> None:
    with ExitStack() as stack:
        interrupted = stack.enter_context(_interruptions())
        addresses = stack.enter_context(Bus(session.bus_port)).addresses
        bus = stack.enter_context(Connection(addresses, (Ready, Progress, Done)).join(interrupted))
        observer.bus_opened(addresses)
        watch = _Watch(bus, observer)
        stack.callback(watch.end_all)

        if session.events is not None:
            watch.log = event_log.EventLog(session.events, addresses)
        watch.children.append(
            Child(engine.NAME, engine.__name__, engine.Job(addresses, session.streams, session.settings))
        )
        if session.viewer is not None:
            watch.children.append(session.viewer(addresses))
        consumers = {child.name for child in watch.children} | ({event_log.NAME} if watch.log else set())
        job = player.Job(addresses, session.playback, tuple(consumers), session.analysis.events_per_second)
        driver = Child(player.NAME, player.__name__, job)
        watch.children.append(driver)

        if not watch.until(lambda: engine.NAME in watch.ready or interrupted.is_set(), _SLOW_START_S):
            observer.compiling()
        watch.until(lambda: watch.ready >= consumers | {driver.name} or interrupted.is_set())
        if interrupted.is_set():
            return
        bus.send(Start())
        watch.started = True
        watch.until(lambda: interrupted.is_set() or (watch.finished >= consumers and not session.stay))
        # The driver goes first and sends a last batch, so that every sample sent is also analysed and written.
        watch.leaving = driver
        driver.ask_to_stop()
        watch.until(lambda: watch.finished >= consumers, _DRAIN_S)


class _Watch:
    def __init__(self, bus: Connection, observer: Observer) -> None:
        self.children: list[Child] = []
        self.log: event_log.EventLog | None = None
        self.leaving: Child | None = None
        self.started = False
        self.ready: set[str] = set()
        self.finished: set[str] = set()
        self._bus = bus
        self._observer = observer

    def until(self, condition: Callable[[], bool], timeout_s: float = float("inf")) -> bool:
        deadline, next_check = time.monotonic() + timeout_s, 0.0
        while not condition():
            now = time.monotonic()
            if now > deadline:
                return False
            if now > next_check:
                next_check = now + 0.1
                self._check_health()
            message = self._bus.receive(0.1)
            if isinstance(message, Ready):
                self.ready.add(message.name)
                self._observer.became_ready(message)
            elif isinstance(message, Progress):
                self._observer.progressed(message)
            elif isinstance(message, Done) and message.batch.last:
                self.finished.add(message.name)
        return True

    def _check_health(self) -> None:
        if self.log and self.log.failure:
            raise self.log.failure
        for child in self.children:
            if child is not self.leaving and child.exit_status is not None:
                raise ChildFailed(child)

    def end_all(self) -> None:
        for child in self.children:
            child.ask_to_stop()
        for child in self.children:
            child.end(GRACE_S if self.started else 0)
        if self.log:
            self.log.close()


@contextmanager
def _interruptions() -> Iterator[threading.Event]:
    interrupted = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in numbers]
    try:
        yield interrupted
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
