"""An open device, read as frames."""

import time
from typing import Self

from msgspec.structs import replace

from drivers.live.device import Device, DeviceError
from drivers.live.registry import Source
from drivers.live.sound import SoundSource
from drivers.live.timeline import Place, Timeline
from stream_core.signals import Frame

# An Arduino restarts when its port opens, and takes about two seconds over it.
_FIRST_SAMPLE_S = 5.0
_SILENCE_S = 3.0
RATE_TOLERANCE = 0.02


def rate_complaint(stated: float, measured: float | None, tolerance: float = RATE_TOLERANCE) -> str | None:
    """Say what is wrong if the measured rate is not the stated one. None if it is, or is not known yet."""
    if measured is None or abs(measured / stated - 1) <= tolerance:
        return None
    return f"samples come at {measured:.4g} Hz, not {stated:g} Hz. Correct the rate in the rig file or in the device."


class Acquisition:
    """Opens a source's device, and turns its chunks into frames.

    Raises DeviceError if the device cannot be opened, fails or stays silent.
    """

    def __init__(self, source: Source, origin: float, place: Place) -> None:
        self.device: Device
        if isinstance(source, SoundSource):
            self.device = sound = source.open(place.pin)
            place = replace(place, pin=sound.pin)
        else:
            self.device = source.open()
        self.timeline = Timeline(source.stream, origin + source.latency_s, source.counter_modulus, place)
        self._patience_s = _SILENCE_S + 2 / source.rate
        self._deadline = time.monotonic() + _FIRST_SAMPLE_S + 2 / source.rate

    def read(self) -> list[Frame]:
        """Wait a moment, and return the frames that have come."""
        frames = [frame for chunk in self.device.read() if len(chunk.samples) for frame in self.timeline.push(chunk)]
        if frames:
            self._deadline = time.monotonic() + self._patience_s
        elif time.monotonic() > self._deadline:
            raise DeviceError(f"No samples come from {self.device.description}. {self.device.why_silent()}")
        return frames

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.device.close()
