"""The supervisor's technical alarms, and its list of all alarms that stand."""

import time
from collections.abc import Callable

from stream_core.alarms.registry import AlarmRegistry
from stream_core.events import Alarm, Priority

_ORDER = ("high", "medium", "low")
_SHOWN_S = 10.0
_CLOCK_STEP_S = 2.0
_LONG_HOLD_S = 3.0


class TechnicalAlarms:
    """Turns what is wrong now into alarms that are raised once and cleared once."""

    def __init__(self, announce: Callable[[Alarm], None]) -> None:
        self.registry = AlarmRegistry(announce)
        self._standing: dict[str, Alarm] = {}

    @property
    def standing(self) -> tuple[Alarm, ...]:
        """The most pressing first."""
        return tuple(
            sorted(self._standing.values(), key=lambda a: (a.state != "raised", _ORDER.index(a.priority), -a.t))
        )

    def update(self, t: float, subject: str, code: str, problem: str | None, priority: Priority = "high") -> None:
        """`problem` is None while all is well."""
        if problem is None:
            self.registry.end(f"{code}:{subject}", "", t)
        else:
            alarm = Alarm(t, subject, "technical", "raised", priority, f"{subject}: {problem}", code)
            self.registry.begin(f"{code}:{subject}", "", alarm)

    def saw(self, alarm: Alarm) -> None:
        """An alarm on the bus, the engine's or our own."""
        if alarm.state == "cleared":
            self._standing.pop(alarm.id, None)
        else:
            self._standing[alarm.id] = alarm


class TransientAlarms:
    """What goes wrong for a moment only, and of which the operator should still be told."""

    def __init__(self, faults: TechnicalAlarms) -> None:
        self._alarms = faults
        self._clock_offset = time.time() - time.monotonic()
        self._malformed = 0
        self._shown: dict[tuple[str, str], float] = {}

    def count_malformed(self, total: int, t: float, now: float) -> None:
        """`total` is the engine's count, which starts again with each new engine."""
        if total > self._malformed:
            self.tell(
                "bus", "malformed", "malformed frames are being dropped. Check what else sends to the bus.", t, now
            )
        self._malformed = total

    def held_up(self, seconds: float, t: float, now: float) -> None:
        if seconds > _LONG_HOLD_S:
            self.tell("session", "held_up", f"it stood still for {seconds:.0f} s, and is catching up.", t, now)

    def poll(self, t: float, now: float) -> None:
        before = self._clock_offset
        self._clock_offset = time.time() - time.monotonic()
        if abs(step := self._clock_offset - before) > _CLOCK_STEP_S:
            words = f"the computer's time has jumped by {step:+.0f} s. Times here still count from the session's start."
            self.tell("clock", "clock", words, t, now)
        for key in [key for key, until in self._shown.items() if now > until]:
            del self._shown[key]
            self._alarms.update(t, *key, None)

    def tell(self, subject: str, code: str, problem: str, t: float, now: float) -> None:
        self._shown[subject, code] = now + _SHOWN_S
        self._alarms.update(t, subject, code, problem, "low")
