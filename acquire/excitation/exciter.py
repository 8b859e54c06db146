"""The process that plays the forced oscillation, for as long as the measured pressure allows it."""

import threading
import time

import msgspec

from acquire.bus.connection import HEARTBEAT_S, Addresses, Connection
from acquire.bus.messages import Failure, Oscillation
from acquire.excitation.output_watchdog import WatchedNiOutput
from drivers.excitation.ni_output import NotZeroed
from drivers.excitation.outputs import Output, open_output
from drivers.excitation.table import ExcitationTable
from drivers.excitation.waveform import FADE_S
from drivers.live.device import POLL_S, DeviceError
from stream_core.errors import InputError
from stream_core.events import ExcitationChanged
from stream_core.sensors.oscillation import PressureGuard
from stream_core.signals import Frame, Stream

NAME = "excitation"
_PRESSURE_TIMEOUT_S = 0.7
_FADE_MARGIN_S = 0.15


class Job(msgspec.Struct, frozen=True):
    bus: Addresses
    table: ExcitationTable
    stream: Stream
    origin: float


class _PressureMonitor:
    def __init__(self, job: Job, bus: Connection) -> None:
        self._job = job
        self._bus = bus
        table = job.table
        channels = job.stream.channels
        column = [channel.name for channel in channels].index(table.pressure)
        limits = table.pressure_limit_kpa, table.transient_limit_kpa
        self.guard = PressureGuard(channels[column], column, job.stream.rate, table.frequencies_hz, *limits)
        self._measured_at: float | None = None

    @property
    def has_reading(self) -> bool:
        return self._measured_at is not None

    def check(self) -> str | None:
        """Read the waiting pressure frames. Return the reason why the oscillation must stop, or None."""
        timeout_s = POLL_S
        while isinstance(frame := self._bus.receive(timeout_s), Frame) and frame.stream == self._job.stream:
            if reason := self.guard.push(frame):
                return reason
            if self.guard.peak_to_peak is not None:
                self._measured_at = frame.stamp
            timeout_s = 0
        if self._measured_at is not None and time.monotonic() - self._measured_at > _PRESSURE_TIMEOUT_S:
            return f"{self._job.table.pressure} is lost"
        return None


def run(job: Job, stop: threading.Event) -> None:
    """It says "stopped", and exits with status 0, only if the output is silent."""
    frequencies = job.table.frequencies_hz
    with Connection(job.bus, ()).follow(job.stream).join(stop) as bus:
        monitor = _PressureMonitor(job, bus)
        reason = None
        while not (stop.is_set() or reason or monitor.has_reading):
            bus.heartbeat(NAME)
            reason = monitor.check()
        if not (stop.is_set() or reason):
            reason = _use_output(job, monitor, bus, stop)
        bus.send(ExcitationChanged(time.monotonic() - job.origin, "stopped", frequencies, reason or ""))


def _use_output(job: Job, monitor: _PressureMonitor, bus: Connection, stop: threading.Event) -> str | None:
    try:
        output = WatchedNiOutput(job.table) if job.table.holds_voltage else open_output(job.table)
    except (DeviceError, InputError) as error:
        return str(error)
    reason = None
    try:
        bus.send(ExcitationChanged(time.monotonic() - job.origin, "started", job.table.frequencies_hz))
        # The reason goes out first, since a device that has failed may hang when it is closed.
        if reason := _play(output, monitor, bus, stop):
            bus.send(Failure(NAME, reason, False))
        if not (reason and output.stops_at_once):
            _fade(output)
    except DeviceError as error:
        bus.send(Failure(NAME, reason := reason or str(error), False))
    finally:
        try:
            output.close()
        except NotZeroed as error:
            bus.send(Failure(NAME, reason or str(error), False))
            raise SystemExit(1) from None
    return reason


def _play(output: Output, monitor: _PressureMonitor, bus: Connection, stop: threading.Event) -> str | None:
    report_due = 0.0
    while not (reason := monitor.check()) and not stop.is_set():
        output.waveform.permit()
        output.poll()
        if (now := time.monotonic()) >= report_due:
            report_due = now + HEARTBEAT_S
            bus.send(Oscillation(monitor.guard.peak_to_peak or 0.0))
    return reason


def _fade(output: Output) -> None:
    output.waveform.fade()
    silent_at = time.monotonic() + FADE_S + output.ahead_s + _FADE_MARGIN_S
    while time.monotonic() < silent_at:
        output.poll()
        time.sleep(POLL_S)
