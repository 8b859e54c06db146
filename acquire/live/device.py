"""The driver process of one live source. It ends at any fault, so that each new try starts from a clean slate."""

import threading
import time
from contextlib import ExitStack

import msgspec

from acquire.bus.connection import HEARTBEAT_S, Addresses, Connection
from acquire.bus.messages import Batch, Failure, Health
from drivers.live.acquisition import Acquisition
from drivers.live.device import DeviceError
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError
from stream_core.events import Marker, SourceStarted


class Job(msgspec.Struct, frozen=True):
    """What to read. `origin` is the monotonic clock at t = 0, and `place` is where the last driver had got to."""

    bus: Addresses
    source: Source
    origin: float
    place: Place


def run(job: Job, stop: threading.Event) -> None:
    """Publish the source's frames until `stop` is set, or report why that cannot be done."""
    with Connection(job.bus, ()).join(stop) as bus, ExitStack() as closing:
        try:
            _publish(closing.enter_context(Acquisition(job.source, job.origin, job.place)), job, bus, stop)
        except (DeviceError, InputError) as error:
            bus.send(Failure(job.source.name, str(error), isinstance(error, InputError)))
            # The supervisor must have the reason before it sees the exit, and before closing a lost device can crash.
            stop.wait()


def _publish(acquisition: Acquisition, job: Job, bus: Connection, stop: threading.Event) -> None:
    source = job.source
    device = acquisition.device
    timeline = acquisition.timeline
    number = 0
    report_due = 0.0
    while not stop.is_set():
        if not (frames := acquisition.read()):
            continue
        if not number:
            t = frames[0].index / source.rate + frames[0].skew
            bus.send(SourceStarted(t, source.name, device.description, source.rate, device.resampled_from))
        number += 1
        # In one burst, which wakes the others once.
        bus.send(
            *frames,
            *(Marker(max(0.0, at - job.origin), text) for at, text in device.take_markers()),
            Batch(source.name, number, frames[-1].end_time),
        )
        if (now := time.monotonic()) >= report_due:
            report_due = now + HEARTBEAT_S
            bus.send(Health(source.name, timeline.place, timeline.measured_rate))
