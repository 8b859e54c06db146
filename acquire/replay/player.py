"""The driver process of a replay or demo."""

import math
import sys
import threading
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import msgspec

from acquire.bus.connection import QUEUE_LENGTH, Addresses, Connection
from acquire.bus.messages import (
    ENGINE,
    METHODS,
    Batch,
    Command,
    Compiling,
    Done,
    EngineCommand,
    Gone,
    Ready,
    RestartAnalysis,
    Start,
    Transport,
)
from acquire.processes.memory import keep_freed_memory
from acquire.replay.playback import Playback, Simulation
from acquire.replay.seeking import LEAD_IN_S, arrival
from drivers.pacing import Pacer
from drivers.recording import Recording, longest_span
from drivers.simulator.blows import BlowRequests
from drivers.simulator.scenarios import Bronchodilator
from stream_core.events import Action

NAME = "replay driver"
_BATCH_PERIOD_S = 0.04
_BATCHES_UNDER_WAY = 4
# The further methods may lag by this many batches, so that a slow one does not make a replay stutter.
_BATCHES_FOR_METHODS = 250
_EVENTS_PER_BATCH = 400
_SLOWEST = 0.01
# Up to this speed a replay goes ahead while kernels are compiled. A faster one is not for watching, and waits.
_FASTEST_AHEAD = 4.0


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    playback: Playback
    consumers: tuple[str, ...]
    events_per_second: float


def run(job: Job, stop: threading.Event) -> None:
    keep_freed_memory()
    material = job.playback.material
    drug = Bronchodilator()
    blows = BlowRequests()
    recording = material.open(drug, blows) if isinstance(material, Simulation) else material.open()
    # The first read loads what it needs, while the other processes do the same.
    next(recording.batches(_BATCH_PERIOD_S), None)
    with Connection(job.bus, (Start, Ready, Done, Gone, Command, EngineCommand, Compiling)).join(stop) as bus:
        _Player(job, recording, drug, blows, bus, stop).run()


class _Player:
    def __init__(
        self,
        job: Job,
        recording: Recording,
        drug: Bronchodilator,
        blows: BlowRequests,
        bus: Connection,
        stop: threading.Event,
    ) -> None:
        self._job = job
        self._recording = recording
        self._bus = bus
        self._stop = stop
        self._stored = sorted((*recording.markers, *recording.happenings), key=lambda event: event.t)
        self._until = recording.start + (job.playback.duration or math.inf)
        # How far each consumer has got. Staying close to the slowest keeps every queue from overflowing.
        self._done = dict.fromkeys(job.consumers, 0)
        self._sent = Batch(recording.streams[0].source, 0, recording.start)
        self._transport = Transport(False, job.playback.speed)
        self._goal: float | None = None
        self._pacer: Pacer | None = None
        self._drug = drug
        self._blows = blows
        self._started = False
        self._visit = 0
        self._behind: dict[str, Compiling] = {}

    def run(self) -> None:
        self._bus.send(Ready(NAME))
        self._listen_until(lambda: self._started)
        since = goal = 0.0
        while True:
            self._play(since, goal)
            for notice in self._recording.damage:
                print(f"Note: {notice}", file=sys.stderr)
            self._recording.damage.clear()
            if self._goal is None or self._stop.is_set():
                self._send(self._sent.t, last=True)
            self._listen_until(lambda: self._goal is not None and self._backlog == 0)
            if self._goal is None or self._stop.is_set():
                return
            goal = arrival(self._recording, self._goal)
            self._goal = None
            since = max(0.0, goal - LEAD_IN_S)
            # Played from its first sample, a recording needs the alarms that stood then. Anywhere else it starts clean.
            state = self._recording.state if since <= self._recording.start else None
            self._bus.send(RestartAnalysis(Action(goal, "seek"), state=state))

    @property
    def _backlog(self) -> int:
        return self._sent.number - min(self._done.values())

    def _has_room(self) -> bool:
        trail = min(_BATCHES_FOR_METHODS, QUEUE_LENGTH // (4 * len(self._recording.streams)))
        return all(
            self._sent.number - done < (max(_BATCHES_UNDER_WAY, trail) if name == METHODS else _BATCHES_UNDER_WAY)
            for name, done in self._done.items()
            if not self._may_go_ahead_of(name)
        )

    def _may_go_ahead_of(self, consumer: str) -> bool:
        """All but the further methods confirm a batch only after the engine has."""
        behind = self._behind.get(METHODS if consumer == METHODS else ENGINE)
        return behind is not None and behind.has_room and (self._transport.speed or math.inf) <= _FASTEST_AHEAD

    def _play(self, since: float, goal: float) -> None:
        """Play until the end, a seek or a stop. Signal before the time `goal` is sent at full speed."""
        recording = self._recording
        playback = self._job.playback
        longest = min(longest_span(recording.streams), _EVENTS_PER_BATCH / self._job.events_per_second)

        def span_s() -> float:
            return min(longest, goal - t if t < goal else (self._transport.speed or math.inf) * _BATCH_PERIOD_S)

        t = since
        self._pacer = None
        has_arrived = max(since, recording.start) >= goal
        passed = bisect_left(self._stored, since, key=lambda event: event.t) if since else 0
        for t, frames in recording.batches(span_s, loop=playback.loop, since=since, until=self._until):
            self._listen_until(self._has_room)
            if has_arrived:
                self._wait_for_turn(t, span_s)
            # A batch that leaps over a gap may pass the goal. It is still sent, or a paused page would stay empty.
            has_arrived = t >= goal
            if self._goal is not None or self._stop.is_set():
                return
            for frame in frames:
                self._bus.send(replace(frame, stamp=time.monotonic()))
            upto = len(self._stored) if t >= recording.end else bisect_left(self._stored, t, key=lambda event: event.t)
            self._send(t if playback.loop else min(t, recording.end), passed, upto)
            passed = upto

    def _wait_for_turn(self, t: float, span_s: Callable[[], float]) -> None:
        while self._goal is None and not self._stop.is_set():
            self._pacer = self._pacer or Pacer(self._transport.speed or math.inf, span_s(), time.monotonic())
            self._listen_until(lambda: self._pacer is None, math.inf if self._transport.paused else self._pacer.due(t))
            if self._pacer is not None:
                return

    def _send(self, t: float, first: int = 0, stop: int = 0, last: bool = False) -> None:
        events = tuple(event for event in self._stored[first:stop] if event.t <= self._recording.end)
        self._sent = Batch(self._sent.source, self._sent.number + 1, t, last, events, paced=True)
        self._bus.send(self._sent)

    def _listen_until(self, satisfied: Callable[[], bool], deadline: float = math.inf) -> None:
        while not satisfied() and not self._stop.is_set():
            message = self._bus.receive(min(0.1, deadline - time.monotonic()))
            if message is None and time.monotonic() >= deadline:
                return
            self._started |= isinstance(message, Start)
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
            elif isinstance(message, Gone):
                self._done.pop(message.name, None)
            elif isinstance(message, Command):
                self._run_command(message)
            elif isinstance(message, EngineCommand) and message.visit and message.visit.number > self._visit:
                # The simulated patient stands in for each subject, and has had the drug only if that subject has.
                self._visit = message.visit.number
                self._drug.from_s = self._sent.t if message.visit.visit.earlier.bronchodilator else math.inf

    def _run_command(self, command: Command) -> None:
        if command.verb == "bronchodilator":
            # The simulated drug can only act on samples that have not been generated yet.
            self._drug.from_s = min(self._drug.from_s, self._sent.t + 2)
        elif command.verb == "undo_bronchodilator":
            self._drug.from_s = math.inf
        elif command.verb == "start_trial" and command.text.startswith("spirometry:"):
            self._blows.times_s.append(self._sent.t + 2)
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
