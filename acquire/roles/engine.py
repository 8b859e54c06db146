"""The engine process: frames from the bus in, events and pictures out."""

import threading
import time
from collections import defaultdict

import msgspec

from acquire.bus import Addresses, Connection
from acquire.messages import Batch, Done, Modes, Progress, Ready
from stream_core.engine.engine import Engine
from stream_core.engine.warm_up import warm_up
from stream_core.errors import InputError
from stream_core.events import Metric, Mode
from stream_core.settings import Settings
from stream_core.signals import Frame, Stream

NAME = "engine"
_PICTURE_PERIOD_S = 0.1
_MOST_FRAMES_HELD = 4096


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    streams: tuple[Stream, ...]
    settings: Settings


def run(job: Job, stop: threading.Event) -> None:
    engine = Engine(job.streams, job.settings)
    warm_up()
    sources = {stream.source for stream in job.streams}
    modes: dict[str, Mode] = {}
    held: dict[str, list[Frame]] = defaultdict(list)
    pictures_due = 0.0
    with Connection(job.bus, (Frame, Batch)).join(stop) as bus:

        def count(_: InputError) -> None:
            bus.malformed += 1

        def process(source: str) -> None:
            for event in engine.push(held.pop(source, []), refused=count):
                bus.send(event)
                if isinstance(event, Metric) and event.mode and event.channel not in modes:
                    modes[event.channel] = event.mode
                    bus.send(Modes(modes))

        bus.send(Ready(NAME))
        while not stop.is_set():
            bus.heartbeat(NAME)
            message = bus.receive(0.1)
            if isinstance(message, Frame):
                source = message.stream.source if message.stream.source in sources else ""
                held[source].append(message)
                if not source or len(held[source]) >= _MOST_FRAMES_HELD:
                    process(source)
            elif isinstance(message, Batch):
                for source in list(held) if message.last else [message.source]:
                    process(source)
                for event in engine.finish() if message.last else []:
                    bus.send(event)
                if message.last or time.monotonic() >= pictures_due:
                    pictures_due = time.monotonic() + _PICTURE_PERIOD_S
                    for picture in engine.take_pictures():
                        bus.send(picture)
                bus.send(Progress(message, bus.malformed))
                bus.send(Done(NAME, message))
