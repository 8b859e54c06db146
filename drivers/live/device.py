"""What a driver is: a table of the rig file that can open a device."""

from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

import msgspec
from msgspec import Meta

from stream_core.errors import InputError, choices
from stream_core.numeric.arrays import Samples
from stream_core.signals import MAX_RATE_HZ, Channel, Kind, Stream
from stream_core.units import FACTORS, STANDARD, standard_unit

Name = Annotated[str, Meta(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*\Z")]
Number = Annotated[float, Meta(ge=-1e12, le=1e12)]
Rate = Annotated[float, Meta(ge=1, le=MAX_RATE_HZ)]

POLL_S = 0.02


class DeviceError(Exception):
    """A device is absent, busy or has failed. Unlike an InputError, trying again may help."""


@dataclass(frozen=True, slots=True)
class Chunk:
    """Unbroken raw samples, the last of which was received at the monotonic time `arrived`.

    Before them, `lost` samples went missing; or at least as many, if `uncertain`. `counter` is the device's own number
    for the first sample.
    """

    samples: Samples
    arrived: float
    lost: int = 0
    uncertain: bool = False
    counter: int | None = None


class Device(Protocol):
    """An open device. `resampled_from` is its own rate, if that is not the source's."""

    description: str
    resampled_from: float | None

    def read(self) -> list[Chunk]:
        """The samples received so far. It waits 20 to 50 ms, and raises DeviceError if the device has gone."""

    def take_markers(self) -> list[tuple[float, str]]:
        """The monotonic time and the text of each new marker. Most devices have none."""
        return []

    def why_silent(self) -> str:
        """The likely cause and remedy, when no samples come."""

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class Found:
    """A device that is attached. `key` is the line of a rig file that chooses it."""

    key: str
    details: str


class ChannelTable(msgspec.Struct, frozen=True, kw_only=True):
    """One channel of a source in the rig file.

    value = polarity · gain · reading + offset, in `unit`. `range` is that of the reading.
    """

    name: Name
    kind: Kind = "other"
    unit: str = ""
    gain: Number = 1.0
    offset: Number = 0.0
    polarity: Literal[1, -1] = 1
    range: tuple[Number, Number] | None = None

    def __post_init__(self) -> None:
        if self.kind in STANDARD and standard_unit(self.kind, self.unit) is None:
            raise InputError(f"unit cannot be {self.unit!r} for {self.kind}. {choices(self.unit, FACTORS[self.kind])}")
        if self.gain == 0:
            raise InputError("gain must not be 0. It is the value of one unit of the reading.")
        if self.range is not None and self.range[0] >= self.range[1]:
            raise InputError(f"range must be [lowest, highest], got {list(self.range)}.")

    def channel(self, counts_per_reading: float = 1.0, limits: tuple[float, float] | None = None) -> Channel:
        """Make the `Channel` for raw counts. `limits` are the device's own, in counts, and `range` overrules them."""
        if self.range is not None:
            limits = self.range[0] * counts_per_reading, self.range[1] * counts_per_reading
        return Channel(
            self.name, self.kind, self.unit, self.polarity * self.gain / counts_per_reading, self.offset, limits
        )


class SourceTable(msgspec.Struct, frozen=True, kw_only=True, tag_field="driver"):
    """The keys of every driver. `latency_s` is the device's own constant delay, which no clock can reveal."""

    name: Name
    rate: Rate
    channels: tuple[ChannelTable, ...]
    latency_s: Annotated[float, Meta(ge=0, le=10)] = 0.0

    @property
    def stream(self) -> Stream:
        return Stream(self.name, self.rate, self.calibrated_channels(), self.name)

    @property
    def counter_modulus(self) -> int:
        """The number at which the device's sample counter goes back to 0."""
        return 1 << 16

    def calibrated_channels(self) -> tuple[Channel, ...]:
        """The channels, with the gains that turn this driver's raw samples into their units."""
        return tuple(table.channel() for table in self.channels)

    def notices(self) -> list[str]:
        """Doubts about these keys that are worth telling, but are no errors."""
        return []
