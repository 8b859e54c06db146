"""The LSL driver."""

import dataclasses
import time
from typing import Annotated

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from drivers.live.device import Chunk, Device, DeviceError, Found, Name, Rate, SourceTable
from drivers.live.lsl.channels import LslChannel, input_names
from drivers.live.lsl.finding import Description, Inlet, Wanted, find_stream
from drivers.live.lsl.gaps import GapFinder
from drivers.live.lsl.markers import PLAUSIBLE_FUTURE_S, PLAUSIBLE_PAST_S, MarkerListener
from stream_core.errors import InputError
from stream_core.signals import MAX_RATE_HZ

_READ_PERIOD_S = 0.03
_PULL_VALUES = 1 << 17
_MOST_MARKER_STREAMS = 8
_CLOSING_S = 1.2
# A rate in the rig file may be the measured one, which differs a little from the nominal one.
_RATE_TOLERANCE = 0.05


class LslSource(SourceTable, frozen=True, kw_only=True, tag="lsl"):
    """An LSL source in the rig file.

    A rate of 0, and no channels, stand for keys that the rig file leaves to the stream; see `completed`.
    """

    rate: Rate = 0.0
    channels: tuple[LslChannel, ...] = ()
    stream_name: Name | None = None
    stream_type: Name | None = None
    source_id: Name | None = None
    host: Name | None = None
    markers: tuple[Name, ...] = ()
    jitter_s: Annotated[float, Meta(ge=0, le=10)] = 0.0

    def __post_init__(self) -> None:
        if not (self.stream_name or self.stream_type or self.source_id):
            raise InputError("stream_name, stream_type or source_id is needed, to say which stream to read.")
        if len(set(self.markers)) < len(self.markers) or len(self.markers) > _MOST_MARKER_STREAMS:
            raise InputError(f"markers must name each stream once, and {_MOST_MARKER_STREAMS} at most.")

    @property
    def wanted(self) -> Wanted:
        return Wanted(self.stream_name, self.stream_type, self.source_id, self.host)

    @property
    def is_complete(self) -> bool:
        return bool(self.rate and self.channels) and all(channel.is_complete for channel in self.channels)

    def completed(self, stream: Description) -> "LslSource":
        """The source with every key filled in. It keeps to this stream and computer, so it cannot change beds."""
        self.check_rate(stream)
        channels = self.channels or [LslChannel(name=name) for name in input_names(stream)]
        return replace(
            self,
            rate=self.rate or stream.rate,
            channels=tuple(channel.completed(stream) for channel in channels),
            stream_name=stream.name or None,
            host=stream.host or None,
        )

    def check_rate(self, stream: Description) -> None:
        """Raise InputError unless the stream is a signal at this source's rate."""
        if stream.is_text or not stream.rate:
            what = "carries text" if stream.is_text else "has no regular rate"
            raise InputError(f"The stream {stream.name} {what}, so it is no signal. It may go under markers.")
        if not 1 <= stream.rate <= MAX_RATE_HZ:
            raise InputError(f"The stream {stream.name} has {stream.rate:g} Hz. It must have 1 to {MAX_RATE_HZ:g}.")
        if self.rate and abs(self.rate / stream.rate - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"The stream {stream.name} has {stream.rate:g} Hz, not {self.rate:g}. Correct rate, or its program."
            )

    def open(self) -> "LslDevice":
        return LslDevice(self)

    @staticmethod
    def find_devices() -> list[Found]:
        raise DeviceError("Not looked for, since that uses the network. `fractalung init --preset lsl` says how.")


class LslDevice(Device):
    """An LSL stream that is being received, with its marker streams."""

    resampled_from: float | None = None

    def __init__(self, source: LslSource) -> None:
        self._listeners = [MarkerListener(name) for name in source.markers]
        try:
            self._inlet = Inlet(find_stream(source.wanted))
            stream = self._inlet.description
            source.check_rate(stream)
            self._columns = [channel.column(stream) for channel in source.channels]
            self._inlet.subscribe()
        except (DeviceError, InputError):
            self._stop_listening()
            raise
        self.description = f"the LSL stream {stream.name} on {stream.host}"
        self._gaps = GapFinder(stream.rate, source.jitter_s)
        self._samples_a_pull = max(1, _PULL_VALUES // len(stream.inputs))
        self._is_behind = False
        self._is_on_lsl_clock: bool | None = None

    def read(self) -> list[Chunk]:
        """Return the samples received so far.

        A chunk's `arrived` is when it was sampled, by LSL's clock correction: the network's delay is left out.
        """
        if not self._is_behind:
            time.sleep(_READ_PERIOD_S)
        offset = self._inlet.to_monotonic()
        samples, stamps = self._inlet.pull(self._samples_a_pull)
        self._is_behind = len(stamps) == self._samples_a_pull
        if not len(stamps):
            return []
        offset_by_arrival = time.monotonic() - float(stamps[-1])
        if self._is_on_lsl_clock is None:
            self._is_on_lsl_clock = -PLAUSIBLE_PAST_S < offset - offset_by_arrival < PLAUSIBLE_FUTURE_S
        if not self._is_on_lsl_clock:
            offset = offset_by_arrival
        # Frames carry neither of these two types.
        dtype = {"int8": np.int16, "int64": np.float64}.get(samples.dtype.name, samples.dtype)
        chunks = self._gaps.push(samples[:, self._columns].astype(dtype, order="C"), stamps)
        return [dataclasses.replace(chunk, arrived=chunk.arrived + offset) for chunk in chunks]

    def take_markers(self) -> list[tuple[float, str]]:
        return sorted((marker for each in self._listeners for marker in each.take()), key=lambda marker: marker[0])

    def why_silent(self) -> str:
        return "It is offered, but nothing is sent. Start the acquisition in its program."

    def close(self) -> None:
        self._inlet.close()
        self._stop_listening()

    def _stop_listening(self) -> None:
        for listener in self._listeners:
            listener.ask_to_stop()
        for listener in self._listeners:
            listener.join(_CLOSING_S)
