"""What the user can set about alarms."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from stream_core.errors import InputError
from stream_core.events import Priority

_Bound = Annotated[float, Meta(ge=-1e12, le=1e12)]


class Limit(msgspec.Struct, frozen=True, kw_only=True):
    """An alarm for a measure that stays beyond a bound. `channel` is a name or a kind, and by default any."""

    measure: str
    channel: str | None = None
    below: _Bound | None = None
    above: _Bound | None = None
    for_s: Annotated[float, Meta(ge=0, le=86400)] = 10.0
    priority: Priority = "medium"
    latch: bool = False

    def __post_init__(self) -> None:
        if self.below is None and self.above is None:
            raise InputError("below or above is needed.")
        if self.below is not None and self.above is not None and self.below >= self.above:
            raise InputError("below must be less than above: the alarm is for values outside the two.")


class AlarmSettings(msgspec.Struct, frozen=True, kw_only=True):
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
