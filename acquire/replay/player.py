"""The driver process of a replay or demo."""

import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import msgspec

from acquire.bus.connection import QUEUE_LENGTH, Addresses, Connection
from acquire.bus.messages import (
    ENGINE,
    METHODS,
    Batch,
    CaughtUp,
    Command,
    Compiling,
    Done,
    EngineCommand,
    Gone,
    JournalUpdate,
    Ready,
    RestartAnalysis,
    SoundResults,
    Start,
    Transport,
)
from acquire.processes.memory import keep_freed_memory
from acquire.replay.playback import Playback, Simulation
from acquire.replay.seeking import LEAD_IN_S, StoredEvents, arrival, full_speed_batch_s, longest_batch_s
from acquire.replay.sound_search import SearchPlan, SoundSearch, replaces_engine
from drivers.pacing import Pacer
from drivers.recording import Recording
from drivers.simulator.blows import BlowRequests
from drivers.simulator.stimuli import Stimuli
from stream_core.events import Action, Event
from stream_core.lung_tests.journal import Journal, fold
from stream_core.lung_tests.steps.course import course_of
from stream_core.subject import Subject

NAME = "replay driver"
_BATCH_PERIOD_S = 0.04
_BATCHES_UNDER_WAY = 4
# The further methods may lag by this many batches, so that a slow one does not make a replay stutter.
_BATCHES_FOR_METHODS = 250
_MOST_EARLIER_MARKERS = 200
_SLOWEST = 0.01
# Up to this speed a replay goes ahead while the engine compiles, or catches up after a seek. A faster one waits.
_FASTEST_AHEAD = 4.0
# After this much signal it waits for the compiler all the same, so that little passes while no alarm is on.
_MOST_UNWATCHED_S = 30.0
_FOLLOWED = (
    Start,
    Ready,
    Done,
    Gone,
    Command,
    EngineCommand,
    Compiling,
    Action,
    CaughtUp,
    JournalUpdate,
    RestartAnalysis,
)


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    playback: Playback
    consumers: tuple[str, ...]
    events_per_second: float
    search: SearchPlan | None = None


def run(job: Job, stop: threading.Event) -> None:
    keep_freed_memory()
    material = job.playback.material
    drug = Stimuli()
    blows = BlowRequests()
    recording = material.open(drug, blows) if isinstance(material, Simulation) else material.open()
    # The first read loads what it needs, while the other processes do the same.
    next(recording.batches(_BATCH_PERIOD_S), None)
    with Connection(job.bus, _FOLLOWED).join(stop) as bus:
        _Player(job, recording, drug, blows, bus, stop).run()


class _Player:
    def __init__(
        self,
        job: Job,
        recording: Recording,
        drug: Stimuli,
        blows: BlowRequests,
        bus: Connection,
        stop: threading.Event,
    ) -> None:
        self._job = job
        self._recording = recording
        self._bus = bus
        self._stop = stop
        self._until = recording.start + (job.playback.duration or math.inf)
        # How far each consumer has got. Staying close to the slowest keeps every queue from overflowing.
        self._done = dict.fromkeys(job.consumers, 0)
        self._sent = Batch(recording.streams[0].source, 0, recording.start)
        self._transport = Transport(False, job.playback.speed)
        self._goal: float | None = None
        self._is_previewed = False
        self._seeks_unanswered = 0
        self._pacer: Pacer | None = None
        self._drug = drug
        self._blows = blows
        self._started = False
        self._visit = 0
        self._behind: dict[str, Compiling] = {}
        self._unwatched_since = recording.start
        self._search = SoundSearch(recording.streams, job.search) if job.search else None

    def run(self) -> None:
        self._bus.send(Ready(NAME))
        self._listen_until(lambda: self._started)
        since = 0.0
        goal = 0.0
        while True:
            self._play(since, goal)
            for notice in self._recording.damage:
                print(f"Note: {notice}", file=sys.stderr)
            self._recording.damage.clear()
            self._wait_for_catch_up()
            if self._goal is None or self._stop.is_set():
                self._send(self._sent.t, last=True)
            self._listen_until(lambda: self._goal is not None and self._backlog == 0)
            if self._goal is None or self._stop.is_set():
                return
            goal = min(arrival(self._recording, self._goal), self._until)
            self._goal = None
            self._search = None
            since = goal - LEAD_IN_S if goal - LEAD_IN_S > self._recording.start else 0.0
            self._is_previewed = since > 0
            self._seeks_unanswered += 1
            self._bus.send(RestartAnalysis(Action(goal, "seek"), since=since))

    @property
    def _backlog(self) -> int:
        return self._sent.number - min(self._done.values())

    def _has_room(self) -> bool:
        trail = min(_BATCHES_FOR_METHODS, QUEUE_LENGTH // (4 * len(self._recording.streams)))
        # An engine has caught up only once it finds nothing waiting, which a fast replay would never let happen.
        under_way = 1 if ENGINE in self._behind else _BATCHES_UNDER_WAY
        return all(
            self._sent.number - done < (max(_BATCHES_UNDER_WAY, trail) if name == METHODS else under_way)
            for name, done in self._done.items()
            if not self._may_go_ahead_of(name)
        )

    def _may_go_ahead_of(self, consumer: str) -> bool:
        """All but the further methods confirm a batch only after the engine has."""
        behind = self._behind.get(METHODS if consumer == METHODS else ENGINE)
        return behind is not None and behind.has_room and self._is_slow()

    def _is_slow(self) -> bool:
        return (self._transport.speed or math.inf) <= _FASTEST_AHEAD

    def _play(self, since: float, goal: float) -> None:
        """Play from the time `since` until the end, a seek or a stop. Signal before `goal` is sent at full speed."""
        recording = self._recording
        playback = self._job.playback
        longest = longest_batch_s(recording, self._job.events_per_second)
        at_full_speed = full_speed_batch_s(recording, self._job.events_per_second)
        t = max(since, recording.start)

        def span_s() -> float:
            if t < goal:
                return min(longest, goal - t)
            speed = self._transport.speed
            return min(longest, speed * _BATCH_PERIOD_S) if speed else at_full_speed

        self._pacer = None
        has_arrived = t >= goal
        stored = StoredEvents(recording, since)
        # These come first, so that the preview of a seek shows the markers near its place.
        markers = tuple(marker for marker in recording.markers if marker.t < since)[-_MOST_EARLIER_MARKERS:]
        for t, frames in recording.batches(span_s, loop=playback.loop, since=since, until=self._until):
            self._listen_until(self._has_room)
            self._wait_for_compiler()
            if has_arrived:
                self._wait_for_turn(t, span_s)
            # A batch that leaps over a gap may pass the goal. It is still sent, or a paused page would stay empty.
            has_arrived = t >= goal
            if self._is_interrupted():
                return
            for frame in frames:
                self._bus.send(replace(frame, stamp=time.monotonic()))
            if self._search and (measures := self._search.results(frames)):
                self._bus.send(SoundResults(measures))
            self._send(t if playback.loop else min(t, recording.end), (*markers, *stored.take_before(t)))
            markers = ()
        # The last sample may lie before the goal, or before the last stored events.
        end = min(recording.end, self._until)
        if not playback.loop and (t < end or not has_arrived):
            self._send(end, stored.take_before(end))

    def _is_interrupted(self) -> bool:
        return self._goal is not None or self._stop.is_set()

    def _engine_compiles(self) -> bool:
        return ENGINE in self._behind and self._behind[ENGINE].state == "compiling"

    def _wait_for_compiler(self) -> None:
        """Wait if the engine has been compiling for too much of the signal. The time lost is not made up."""
        if not self._engine_compiles():
            self._unwatched_since = self._sent.t
        elif self._sent.t - self._unwatched_since >= _MOST_UNWATCHED_S:
            self._listen_until(lambda: not self._engine_compiles() or self._is_interrupted())
            self._pacer = None

    def _wait_for_catch_up(self, unless: Callable[[], bool] = lambda: False) -> None:
        """Wait until the engine knows the alarms at the place of the last seek."""
        self._listen_until(lambda: not self._is_previewed or self._is_interrupted() or unless())

    def _wait_for_turn(self, t: float, span_s: Callable[[], float]) -> None:
        """Wait until the batch that ends at `t` is due. A command from the operator starts the pacing anew."""
        while not self._is_interrupted():
            if self._is_previewed and not self._is_slow():
                self._wait_for_catch_up(unless=self._is_slow)
                self._pacer = None
                continue
            self._pacer = self._pacer or Pacer(self._transport.speed or math.inf, span_s(), time.monotonic())
            self._listen_until(lambda: self._pacer is None, math.inf if self._transport.paused else self._pacer.due(t))
            if self._pacer is not None:
                return

    def _send(self, t: float, events: tuple[Event, ...] = (), last: bool = False) -> None:
        self._sent = Batch(self._sent.source, self._sent.number + 1, t, last, events, paced=True)
        self._bus.send(self._sent)

    def _listen_until(self, satisfied: Callable[[], bool], deadline: float = math.inf) -> None:
        while not satisfied() and not self._stop.is_set():
            message = self._bus.receive(min(0.1, deadline - time.monotonic()))
            if message is None and time.monotonic() >= deadline:
                return
            self._started |= isinstance(message, Start)
            if replaces_engine(message):
                self._search = None
            if isinstance(message, Done) and message.name in self._done:
                self._done[message.name] = message.batch.number
            elif isinstance(message, Ready) and message.name in self._job.consumers:
                # A restarted consumer has missed the batches that are under way, and will never confirm them.
                self._done[message.name] = self._sent.number
                self._bus.send(self._transport)
            elif isinstance(message, Compiling):
                self._behind[message.name] = message
                if message.state == "done":
                    del self._behind[message.name]
            elif isinstance(message, Action) and message.action == "seek":
                self._seeks_unanswered -= 1
            elif isinstance(message, CaughtUp) and self._seeks_unanswered <= 0:
                # Until the engine has answered the latest seek, this is about an earlier one.
                self._is_previewed = False
            elif isinstance(message, Gone):
                self._done.pop(message.name, None)
            elif isinstance(message, Command):
                self._run_command(message)
            elif isinstance(message, EngineCommand) and message.visit and message.visit.number > self._visit:
                # The simulated patient stands in for each subject, and has had the drug only if that subject has.
                self._visit = message.visit.number
                self._drug.from_s = self._sent.t if message.visit.visit.earlier.bronchodilator else math.inf
                self._follow_steps(message.visit.visit.journal)
            elif isinstance(message, EngineCommand) and not message.is_repeat:
                self._tell_patient(message.command)
            elif isinstance(message, JournalUpdate) and message.visit == self._visit:
                self._follow_steps(message.journal)

    def _follow_steps(self, journal: Journal) -> None:
        self._drug.follow(course_of(fold(Subject(), journal.entries)))

    def _tell_patient(self, command: Command) -> None:
        """Pass a command that the supervisor has accepted on to the simulated patient."""
        # It can only act on samples that no stream has generated yet.
        soonest_s = max(self._sent.t + 2, self._drug.first_free_s)
        if command.verb == "bronchodilator":
            self._drug.from_s = min(self._drug.from_s, soonest_s)
        elif command.verb == "undo_bronchodilator":
            self._drug.from_s = math.inf
        elif command.verb == "start_trial" and command.text.startswith("spirometry:"):
            self._blows.times_s.append(soonest_s)

    def _run_command(self, command: Command) -> None:
        paused = self._transport.paused
        speed = self._transport.speed
        if command.verb in ("pause", "resume"):
            paused = command.verb == "pause"
        elif command.verb == "speed":
            speed = max(command.number, _SLOWEST) if command.number else None
        elif command.verb == "seek" and self._job.playback.seekable:
            self._goal = command.number
        else:
            return
        self._transport = Transport(paused, speed)
        self._pacer = None
        self._bus.send(self._transport)
