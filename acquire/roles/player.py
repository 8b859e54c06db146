"""The driver process of a replay or demo."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace

import msgspec

from acquire.bus import Addresses, Connection
from acquire.messages import Batch, Done, Ready, Start
from acquire.playback import Playback
from drivers.pacing import Pacer
from drivers.recording import longest_span

NAME = "replay driver"
_BATCH_PERIOD_S = 0.04
_BATCHES_UNDER_WAY = 4
_EVENTS_PER_BATCH = 400


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    playback: Playback
    consumers: tuple[str, ...]
    events_per_second: float


class _Audience:
    """Tracks how far each consumer has got, so that no queue between here and there can overflow."""

    def __init__(self, bus: Connection, names: tuple[str, ...], stop: threading.Event) -> None:
        self._bus = bus
        self._stop = stop
        self._done = dict.fromkeys(names, 0)
        self._started = False
        self._sent = 0

    def wait_for_start(self) -> None:
        self._listen_until(lambda: self._started)

    def wait_for_room(self, number: int) -> None:
        self._sent = number - 1
        self._listen_until(lambda: number - min(self._done.values()) <= _BATCHES_UNDER_WAY)

    def _listen_until(self, satisfied: Callable[[], bool]) -> None:
        while not satisfied() and not self._stop.is_set():
            message = self._bus.receive(0.1)
            self._started |= isinstance(message, Start)
            if isinstance(message, Done) and message.name in self._done:
                self._done[message.name] = message.batch.number
            elif isinstance(message, Ready) and message.name in self._done:
                # A restarted dashboard has missed the batches that are under way, and will never confirm them.
                self._done[message.name] = self._sent


def run(job: Job, stop: threading.Event) -> None:
    playback = job.playback
    recording = playback.material.open()
    source, speed = recording.streams[0].source, playback.speed or math.inf
    span_s = min(speed * _BATCH_PERIOD_S, longest_span(recording.streams), _EVENTS_PER_BATCH / job.events_per_second)
    with Connection(job.bus, (Start, Ready, Done)).join(stop) as bus:
        audience = _Audience(bus, job.consumers, stop)
        bus.send(Ready(NAME))
        audience.wait_for_start()
        pacer = Pacer(speed, span_s, time.monotonic())
        sent = Batch(source, 0, 0.0)
        for t, frames in recording.batches(span_s, loop=playback.loop, until=playback.duration or math.inf):
            audience.wait_for_room(sent.number + 1)
            if stop.wait(max(0.0, pacer.due(t) - time.monotonic())):
                break
            for frame in frames:
                bus.send(replace(frame, stamp=time.monotonic()))
            sent = Batch(source, sent.number + 1, t if playback.loop else min(t, recording.duration))
            bus.send(sent)
        bus.send(Batch(source, sent.number + 1, sent.t, last=True))
        stop.wait()
