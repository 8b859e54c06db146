"""A session's samples, from the devices of a rig."""

import math
import time
from functools import partial

from acquire.bus.messages import Batch, Failure, Health, Progress, SourceStatus, Status
from acquire.bus.wire import Message
from acquire.excitation.control import ExcitationControl
from acquire.live import device
from acquire.processes.child import GRACE_S
from acquire.processes.process import Child
from acquire.processes.worker import SILENCE_S, Timeouts, Worker
from acquire.replay.playback import Files
from acquire.rig.file import Rig
from acquire.session.feed import FeedContext
from drivers.live.acquisition import rate_complaint
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError

_OPENING_S = 12.0
_CAUGHT_UP_S = 0.5
_LAGGING_S = 2.0


class LiveFeed:
    """The `Feed` of a rig: a driver process for each source, which is replaced at any fault, and the oscillation.

    `duration` ends the session so many seconds after its first sample. `excite` plays the oscillation throughout.
    """

    is_live = True
    seekable_files: Files | None = None
    ended_safely = True

    def __init__(self, rig: Rig, duration: float | None, excite: bool, trial_s: float) -> None:
        if excite and rig.excitation is None:
            raise InputError(
                "--excite needs an [excitation] table in the rig file; see `fractalung init --preset fot`."
            )
        self._workers: list[Worker] = []
        self._loaded: list[Child] = []
        self._stopped_t = 0.0
        self._rig = rig
        self._duration = duration
        self._excite = excite
        self._trial_s = trial_s
        self._health = {source.name: Health(source.name, Place(), None) for source in rig.sources}
        self._origin: float | None = None
        self._first_data_at: float | None = None
        self._excitation: ExcitationControl | None = None
        self._stopping = False

    def prepare(self, context: FeedContext) -> frozenset[str]:
        """Load the drivers, without opening any device yet."""
        self._context = context
        # Loaded while the other processes are, so that the samples begin when the clock does.
        self._loaded = [Child(device.__name__, None) for _ in self._rig.sources]
        return frozenset()

    def begin(self, now: float) -> None:
        """Start the clock, and open the devices."""
        self._origin = now
        for source in self._rig.sources:
            timeouts = Timeouts(_OPENING_S, SILENCE_S + 1 / source.rate)
            self._workers.append(Worker(source.name, partial(self._start_driver, source, now), timeouts, now))
        if (table := self._rig.excitation) is not None:
            self._excitation = ExcitationControl(self._rig, table, self._trial_s, self._context, now)
            if self._excite:
                self._excitation.play(math.inf, now)

    def _start_driver(self, source: Source, origin: float) -> Child:
        child = self._loaded.pop(0) if self._loaded else Child(device.__name__, None)
        child.give(device.Job(self._context.addresses, source, origin, self._health[source.name].place))
        return child

    def take(self, message: Message, now: float) -> None:
        """Follow the drivers and the engine's lag. Raises InputError if the rig cannot work at all."""
        workers = {worker.name: worker for worker in self._workers}
        if isinstance(message, Health) and message.source in workers:
            self._health[message.source] = message
            self._first_data_at = self._first_data_at or now
            workers[message.source].heard(now)
        elif isinstance(message, Failure) and message.name in workers:
            workers[message.name].failed(message.message)
            if message.fatal and not workers[message.name].ever_worked:
                raise InputError(f"{message.name}: {message.message}")
            if all(worker.fault and not worker.ever_worked for worker in self._workers):
                raise InputError(" ".join(f"{worker.name}: {worker.fault}" for worker in self._workers))
        elif isinstance(message, Progress) and not message.batch.last:
            lag = self._backlog_s(message.batch)
            # Between the two, the alarm stays as it is.
            if not _CAUGHT_UP_S < lag < _LAGGING_S:
                problem = f"It is {lag:.1f} s behind the signal. Close other programs." if lag >= _LAGGING_S else None
                self._context.faults.update(self.time(now), "engine", "lag", problem, "medium")
        elif self._excitation and not self._stopping:
            self._excitation.take(message, now)

    def _backlog_s(self, analysed: Batch) -> float:
        """Return how many seconds more of a source have been sent than analysed."""
        for source in self._rig.sources:
            if source.name == analysed.source:
                place = self._health[source.name].place
                return place.end / source.rate + place.skew - analysed.t
        return 0.0

    def poll(self, now: float) -> None:
        """Replace drivers that have failed, and keep their alarms up to date."""
        if self._stopping:
            return
        t = self.time(now)
        faults = self._context.faults
        for source, worker in zip(self._rig.sources, self._workers, strict=False):
            worker.poll(now)
            faults.update(t, source.name, "lost", worker.fault)
            if (measured := self._health[source.name].measured_rate) is not None:
                faults.update(t, source.name, "rate", rate_complaint(source.rate, measured))
        if self._excitation:
            self._excitation.poll(now)

    def extend_deadlines(self, seconds: float) -> None:
        """Excuse so many seconds of silence."""
        for worker in self._workers:
            worker.extend_deadlines(seconds)
        if self._excitation:
            self._excitation.extend_deadlines(seconds)

    def time(self, now: float) -> float:
        """Return the seconds since `begin`."""
        return 0.0 if self._origin is None else now - self._origin

    def status(self) -> Status:
        """Return the state of each source, and of the oscillation."""
        sources = []
        for source, worker in zip(self._rig.sources, self._workers, strict=False):
            health = self._health[source.name]
            sources.append(
                SourceStatus(
                    name=source.name,
                    state="lost" if worker.fault else "running" if worker.ever_worked else "connecting",
                    rate=source.rate,
                    measured_rate=None if worker.fault else health.measured_rate,
                    wrong_rate=rate_complaint(source.rate, health.measured_rate) is not None,
                    lost=health.place.lost,
                )
            )
        return Status(tuple(sources), oscillation_kpa=self._excitation.peak_to_peak_kpa if self._excitation else None)

    def is_over(self, now: float) -> bool:
        """Whether the session's duration has passed."""
        if self._duration is None or self._first_data_at is None:
            return False
        return now - self._first_data_at >= self._duration

    def stop(self, now: float) -> None:
        """End the oscillation, and then the drivers."""
        self._stopping = True
        # The oscillation goes first, while its pressure is still measured.
        if self._excitation:
            self.ended_safely = self._excitation.end()
        # Closing a device can take seconds, which are no signal.
        self._stopped_t = self.time(time.monotonic())
        for child in self.children():
            child.ask_to_stop()
        for child in self.children():
            child.end(GRACE_S)

    def conclude(self, now: float) -> None:
        """Send the last batch."""
        self._context.bus.send(Batch("", 0, self._stopped_t, last=True))

    def children(self) -> list[Child]:
        """Return the processes of the drivers and the oscillation."""
        drivers = [worker.child for worker in self._workers if worker.child]
        return [*(self._excitation.children() if self._excitation else ()), *drivers, *self._loaded]
