"""The life of alarms: raised, acknowledged and cleared."""

from collections.abc import Callable, Collection, Iterable, Mapping

from msgspec.structs import replace

from stream_core.alarms.state import StandingAlarm
from stream_core.events import Alarm, Priority

# These technical alarms only say that the subject is missing.
_ENDED_BY_STANDBY = ("no_breathing", "unjudged")


class AlarmRegistry:
    """An alarm has a key, and stands while any of its causes does. A latching one also waits to be acknowledged."""

    def __init__(self, announce: Callable[[Alarm], None]) -> None:
        self._announce = announce
        self._standing: dict[str, StandingAlarm] = {}

    @property
    def standing(self) -> Mapping[str, StandingAlarm]:
        """By key, the oldest first."""
        return self._standing

    def restore(self, alarms: Iterable[StandingAlarm]) -> None:
        """Take over alarms that have already been announced."""
        self._standing = {alarm.key: alarm for alarm in alarms}

    def begin(self, key: str, cause: str, alarm: Alarm, latches: bool = False, *, outlasts_trial: bool = False) -> None:
        """Raise an alarm, or add a cause to the one that stands under this key.

        A cause is named after its channel, as "flow" or "anything:flow". Any other belongs to `alarm.channel`. A
        standby ends the causes of the channels that it rests. Only a full one ends an alarm that `outlasts_trial`.
        """
        if (entry := self._standing.get(key)) is None:
            alarm = replace(alarm, id=f"{key}@{alarm.t:.3f}")
            self._standing[key] = StandingAlarm(key, alarm, (cause,), latches, outlasts_trial=outlasts_trial)
            self._announce(alarm)
        elif cause not in entry.causes:
            self._standing[key] = replace(entry, causes=(*entry.causes, cause))

    def end(self, key: str, cause: str, t: float) -> None:
        """End one cause of an alarm, if it stands. The alarm clears with its last cause, unless it is latched."""
        if (entry := self._standing.get(key)) is not None and cause in entry.causes:
            self._settle(replace(entry, causes=tuple(each for each in entry.causes if each != cause)), t)

    def rest(self, t: float, is_full: bool, resting: Collection[str], channels: Collection[str]) -> None:
        """A standby begins: end the causes that belong to the `resting` ones among all `channels`."""
        for entry in list(self._standing.values()):
            if entry.raised.category != "physiological" and entry.raised.code not in _ENDED_BY_STANDBY:
                continue
            for cause in entry.causes:
                named = (cause, cause.partition(":")[2])
                channel = next((name for name in named if name in channels), entry.raised.channel)
                if is_full or (channel in resting and not entry.outlasts_trial):
                    self.end(entry.key, cause, t)

    def acknowledge(self, alarm_id: str, t: float) -> None:
        """Acknowledge the alarm with this id, or all if it is empty."""
        for entry in list(self._standing.values()):
            if alarm_id in ("", entry.raised.id) and entry.acknowledged_at is None:
                self._announce(replace(entry.raised, t=t, state="acknowledged"))
                self._settle(replace(entry, acknowledged_at=t), t)

    def _settle(self, entry: StandingAlarm, t: float) -> None:
        if entry.causes or (entry.latches and entry.acknowledged_at is None):
            self._standing[entry.key] = entry
        else:
            del self._standing[entry.key]
            self._announce(replace(entry.raised, t=t, state="cleared"))


def physiological(key: str, channel: str, t: float, complaint: str, priority: Priority) -> Alarm:
    """Make the event that raises an alarm about the subject. Its code is its key up to the first colon."""
    return Alarm(t, channel, "physiological", "raised", priority, f"{channel}: {complaint}", key.partition(":")[0])


def technical(key: str, channel: str, t: float, complaint: str, priority: Priority) -> Alarm:
    """Make the event that raises an alarm about the equipment."""
    return replace(physiological(key, channel, t, complaint, priority), category="technical")
