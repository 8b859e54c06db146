"""A session's samples, from the devices of a rig."""

from functools import partial

from acquire.child import GRACE_S
from acquire.messages import Batch, Failure, Health, Oscillation, Progress, SourceStatus, Status
from acquire.process import Child
from acquire.rig.file import Rig
from acquire.roles import device, exciter
from acquire.session.feed import Stage
from acquire.session.worker import SILENCE_S, Patience, Worker
from acquire.wire import Message
from drivers.live.acquisition import rate_complaint
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError
from stream_core.events import ExcitationChanged

_OPENING_S = 12.0
_CAUGHT_UP_S, _LAGGING_S = 0.5, 2.0


class LiveFeed:
    is_live = True

    def __init__(self, rig: Rig, duration: float | None, excite: bool) -> None:
        if excite and rig.excitation is None:
            raise InputError(
                "--excite needs an [excitation] table in the rig file; see `fractalung init --preset fot`."
            )
        self.workers: list[Worker] = []
        self._rig = rig
        self._duration = duration
        self._excitation = rig.excitation if excite else None
        self._health = {source.name: Health(source.name, Place(), None) for source in rig.sources}
        self._origin: float | None = None
        self._first_data_at: float | None = None
        self._exciter: Child | None = None
        self._oscillation: float | None = None
        self._stopping = False

    def prepare(self, stage: Stage) -> frozenset[str]:
        self._stage = stage
        return frozenset()

    def begin(self, now: float) -> None:
        self._origin = now
        for source in self._rig.sources:
            patience = Patience(_OPENING_S, SILENCE_S + 1 / source.rate)
            self.workers.append(Worker(source.name, partial(self._start_driver, source, now), patience, now))
        if (table := self._excitation) is not None:
            (stream,) = (s for s in self._rig.streams if any(c.name == table.pressure for c in s.channels))
            # Never restarted: once it has stopped, only a person may ask for it again.
            self._exciter = Child(exciter.__name__, exciter.Job(self._stage.addresses, table, stream, now))

    def _start_driver(self, source: Source, origin: float) -> Child:
        return Child(
            device.__name__, device.Job(self._stage.addresses, source, origin, self._health[source.name].place)
        )

    def take(self, message: Message, now: float) -> None:
        workers = {worker.name: worker for worker in self.workers}
        if isinstance(message, Health) and message.source in workers:
            self._health[message.source] = message
            self._first_data_at = self._first_data_at or now
            workers[message.source].heard(now)
        elif isinstance(message, Failure) and message.name in workers:
            workers[message.name].failed(message.message)
            if message.hopeless and not workers[message.name].ever_worked:
                raise InputError(f"{message.name}: {message.message}")
            if all(worker.fault and not worker.ever_worked for worker in self.workers):
                raise InputError(" ".join(f"{worker.name}: {worker.fault}" for worker in self.workers))
        elif isinstance(message, Progress) and not message.batch.last:
            lag = self._backlog_s(message.batch)
            if not _CAUGHT_UP_S < lag < _LAGGING_S:
                problem = f"It is {lag:.1f} s behind the signal. Close other programs." if lag >= _LAGGING_S else None
                self._stage.faults.update(self.time(now), "engine", "lag", problem, "medium")
        elif isinstance(message, Oscillation):
            self._oscillation = message.peak_to_peak_kpa
        elif isinstance(message, ExcitationChanged) and message.reason:
            self._excitation_stopped(message.t, message.reason)

    def _backlog_s(self, analysed: Batch) -> float:
        """How much more of a source has been sent than analysed."""
        for source in self._rig.sources:
            if source.name == analysed.source:
                place = self._health[source.name].place
                return place.end / source.rate + place.skew - analysed.t
        return 0.0

    def _excitation_stopped(self, t: float, reason: str) -> None:
        self._oscillation = self._excitation = None
        self._stage.faults.update(t, exciter.NAME, "excitation", f"Stopped: {reason}")

    def tend(self, now: float) -> None:
        if self._stopping:
            return
        t, faults = self.time(now), self._stage.faults
        for source, worker in zip(self._rig.sources, self.workers, strict=False):
            worker.tend(now)
            faults.update(t, source.name, "lost", worker.fault)
            if (measured := self._health[source.name].measured_rate) is not None:
                faults.update(t, source.name, "rate", rate_complaint(source.rate, measured))
        if self._excitation and self._exciter and self._exciter.exit_status:
            self._excitation_stopped(t, "its process has ended")

    def time(self, now: float) -> float:
        return 0.0 if self._origin is None else now - self._origin

    def status(self) -> Status:
        sources = []
        for source, worker in zip(self._rig.sources, self.workers, strict=False):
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
        return Status(tuple(sources), oscillation_kpa=self._oscillation)

    def is_over(self, now: float) -> bool:
        if self._duration is None or self._first_data_at is None:
            return False
        return now - self._first_data_at >= self._duration

    def stop(self, now: float) -> None:
        self._stopping = True
        # The oscillation goes first, while its pressure is still measured.
        if self._exciter:
            self._exciter.end()
        for child in self.children():
            child.ask_to_stop()
        for child in self.children():
            child.end(GRACE_S)
        self._stage.bus.send(Batch("", 0, self.time(now), last=True))

    def children(self) -> list[Child]:
        return [child for child in (self._exciter, *(worker.child for worker in self.workers)) if child]
