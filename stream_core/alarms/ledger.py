"""The life of alarms: raised, acknowledged and cleared."""

from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace

from stream_core.events import Alarm


@dataclass(slots=True)
class _Entry:
    alarm: Alarm
    latches: bool
    causes: set[str]


class Ledger:
    """An alarm has a key, and stands while any of its causes does. A latching one also waits to be acknowledged."""

    def __init__(self, announce: Callable[[Alarm], None]) -> None:
        self._announce = announce
        self._entries: dict[str, _Entry] = {}

    def begin(self, key: str, cause: str, alarm: Alarm, latches: bool = False) -> None:
        if key in self._entries:
            self._entries[key].causes.add(cause)
            return
        alarm = replace(alarm, id=f"{key}@{alarm.t:.3f}")
        self._entries[key] = _Entry(alarm, latches, {cause})
        self._announce(alarm)

    def end(self, key: str, cause: str, t: float) -> None:
        if (entry := self._entries.get(key)) is not None:
            entry.causes.discard(cause)
            self._settle(key, t)

    def acknowledge(self, alarm_id: str, t: float) -> None:
        """An empty id means all."""
        for key, entry in list(self._entries.items()):
            if alarm_id in ("", entry.alarm.id) and entry.alarm.state == "raised":
                entry.alarm = replace(entry.alarm, t=t, state="acknowledged")
                self._announce(entry.alarm)
                self._settle(key, t)

    def _settle(self, key: str, t: float) -> None:
        entry = self._entries[key]
        if not entry.causes and (entry.alarm.state == "acknowledged" or not entry.latches):
            del self._entries[key]
            self._announce(replace(entry.alarm, t=t, state="cleared"))
