"""What an engine hands on to its successor, at Record or after a restart."""

import msgspec

from stream_core.alarms.state import AlarmState, StandbyState
from stream_core.breathing.memory import BreathMemory
from stream_core.events import Alarm
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.variability.memory import VariabilityState


class EngineState(msgspec.Struct, frozen=True, kw_only=True):
    """The alarms and the count towards them, after the sample at `t`. Baselines travel in the settings."""

    t: float = 0.0
    alarms: AlarmState = msgspec.field(default_factory=AlarmState)
    breath_channel: str | None = None
    breaths: BreathMemory | None = None
    blows: BlowMemory | None = None
    standby: StandbyState | None = None
    variability: VariabilityState | None = None
    oscillated: tuple[str, ...] = ()
    """The channels that have had a lasting oscillation, so that their parted breathing is shown."""

    @property
    def alarm_events(self) -> list[Alarm]:
        """The events that have announced the standing alarms."""
        return [event for alarm in self.alarms.standing for event in alarm.events]
