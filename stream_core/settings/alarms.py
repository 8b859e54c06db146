"""What the user can set about alarms."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from stream_core.errors import InputError
from stream_core.events import Priority

_Bound = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Limit(msgspec.Struct, frozen=True, kw_only=True):
    """An alarm for a measure that stays beyond a bound. `channel` is a name or a kind, and by default any.

    `below_percent` and `above_percent` are of the subject's baseline, for the values of impedance and of blows.
    """

    measure: str
    channel: str | None = None
    below: _Bound | None = None
    above: _Bound | None = None
    for_s: Annotated[float, Meta(ge=0, le=86400)] = 10.0
    priority: Priority = "medium"
    latch: bool = False
    below_percent: _Bound | None = None
    above_percent: _Bound | None = None

    def __post_init__(self) -> None:
        if all(bound is None for bound in (self.below, self.above, self.below_percent, self.above_percent)):
            raise InputError("below or above is needed, or else below_percent or above_percent.")
        if self.below_percent is not None and not 0 < self.below_percent < 100:
            raise InputError("below_percent must be between 0 and 100. The baseline is 100, so a fall of 20% is 80.")
        if self.above_percent is not None and self.above_percent <= 100:
            raise InputError("above_percent must be over 100. The baseline is 100, so a rise of 40% is 140.")
        if self.below is not None and self.above is not None and self.below >= self.above:
            raise InputError("below must be less than above: the alarm is for values outside the two.")


class AlarmSettings(msgspec.Struct, frozen=True, kw_only=True):
    """The table [alarms] of a rig file; docs/alarms.md explains each key."""

    sensitivity: Literal["off", "low", "medium", "high"] = "medium"
    baseline_s: Annotated[float, Meta(ge=10, le=3600)] = 60.0
    baseline_breaths: Annotated[int, Meta(ge=5, le=1000)] = 20
    apnoea_s: Annotated[float, Meta(ge=5, le=3600)] = 20.0
    latch: bool = False
    lung_sounds: bool = True
    audio_pause_s: Annotated[float, Meta(ge=5, le=600)] = 120.0
    limit: tuple[Limit, ...] = ()
    mouthpiece: tuple[str, ...] | None = None
    """Names or kinds of the channels that rest while the subject is off the mouthpiece. None goes by kind and name."""
