"""All that the alarms hand on when the analysis starts again: what stands, and how far each count has got.

Recordings store these as JSON. So they hold no NaN or infinity, and a field that is added needs a default.
"""

import msgspec

from stream_core.alarms.lung_state import LungAlarmState
from stream_core.events import Alarm
from stream_core.settings.alarms import Limit
from stream_core.sounds.alarm_rules import SoundRuleState

# A row for the upward side and one for the downward side, with a column for each feature.
Sides = list[list[float]]


class StandingAlarm(msgspec.Struct, frozen=True, omit_defaults=True):
    """`raised` is the event that announced it. With no `causes` left, it is latched."""

    key: str
    raised: Alarm
    causes: tuple[str, ...] = ()
    latches: bool = False
    acknowledged_at: float | None = None
    outlasts_trial: bool = False
    """It is a verdict on a trial, so it stands on while the subject is off the mouthpiece."""

    @property
    def events(self) -> list[Alarm]:
        """What has been announced of it so far."""
        if self.acknowledged_at is None:
            return [self.raised]
        return [self.raised, msgspec.structs.replace(self.raised, t=self.acknowledged_at, state="acknowledged")]


class SignalState(msgspec.Struct, omit_defaults=True):
    """A channel's fault, and since when its windows have said otherwise."""

    fault: str | None = None
    changed_at: float | None = None


class StallState(msgspec.Struct, omit_defaults=True):
    """The balance of usable and unusable signal in a `StallDetector`."""

    deficit: float = 0.0
    lost_to_learning: float = 0.0
    reason: str = ""
    is_blind: bool = False
    is_slow_to_learn: bool = False


class ChangeState(msgspec.Struct, omit_defaults=True):
    """Where one CUSUM stands with its alarm. `is_new` means that no alarm of its group has told of this change yet."""

    complaint: str | None = None
    is_new: bool = False
    is_announced: bool = False
    key: str | None = None
    burst: int = 0
    calm: int = 0
    relapses: int = 0
    cleared_at: float | None = None


class CusumState(msgspec.Struct, frozen=True):
    """The sums of one `Cusum`."""

    change: ChangeState
    offsets: Sides
    sums: Sides
    since: Sides
    before_burst: Sides


class ShiftState(msgspec.Struct, frozen=True, omit_defaults=True):
    """The evidence of one `ShiftDetector`."""

    group: str
    cusums: tuple[CusumState, ...]
    level: Sides | None = None
    is_settling: bool = False


class ShiftGroupState(msgspec.Struct, omit_defaults=True):
    """How many alarms a group has had without a break, and when it may have the next."""

    count: int = 0
    next_at: float = 0.0


class LimitState(msgspec.Struct, omit_defaults=True):
    """One limit on one channel. A side is -1 below the limit, 1 above it and 0 within."""

    number: int
    limit: Limit
    channel: str
    complaint: str | None = None
    side: int = 0
    changed_at: float | None = None
    latest_side: int = 0
    blind_s: float = 0.0
    """For how long there has been no value to judge."""
    reason: str = ""
    unjudged: str | None = None
    valid_since: float | None = None
    measured_at: float | None = None
    breath_began_at: float | None = None
    was_interrupted: bool = False


class StandbyState(msgspec.Struct, omit_defaults=True):
    """`since` is set during standby. `breaths` counts those in a row since `breathing_since`."""

    since: float | None = None
    ended_at: float | None = None
    has_left: bool = False
    """Breathing has stopped since standby began, so the next breaths are the subject coming back."""
    breaths: int = 0
    breathing_since: float | None = None
    is_apnoeic: bool = False
    tested_at: float | None = None
    responding_until: float | None = None
    """Until when a response to a bronchodilator is expected."""
    is_full: bool = True
    """Whether this standby rests every channel, and not only those of the mouthpiece."""
    full_ended_at: float | None = None


class AlarmState(msgspec.Struct, frozen=True, omit_defaults=True, kw_only=True):
    """The dictionaries go by channel, except `gaps` (by stream: when its alarm clears) and `shift_groups`."""

    standing: tuple[StandingAlarm, ...] = ()
    signals: dict[str, SignalState] = {}
    stalls: dict[str, StallState] = {}
    shifts: dict[str, ShiftState] = {}
    shift_groups: dict[str, ShiftGroupState] = {}
    limits: tuple[LimitState, ...] = ()
    gaps: dict[str, float] = {}
    skipped_at: float = 0.0
    sounds: dict[str, SoundRuleState] = {}
    lung: LungAlarmState | None = None
