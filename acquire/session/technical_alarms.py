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
        """All alarms that stand, the most pressing first."""
        return tuple(
            sorted(self._standing.values(), key=lambda a: (a.state != "raised", _ORDER.index(a.priority), -a.t))
        )

    def update(self, t: float, subject: str, code: str, problem: str | None, priority: Priority = "high") -> None:
        """Raise or clear the alarm `code` about a source, process or hook. `problem` is None while all is well."""
        if problem is None:
            self.registry.end(f"{code}:{subject}", "", t)
        else:
            alarm = Alarm(t, subject, "technical", "raised", priority, f"{subject}: {problem}", code)
            self.registry.begin(f"{code}:{subject}", "", alarm)

    def latch(self, t: float, subject: str, code: str, problem: str) -> None:
        """Raise an alarm about a loss that is over. It stands until the operator acknowledges it."""
        key = f"{code}:{subject}"
        if (standing := self.registry.standing.get(key)) is not None:
            # The later loss may be of another kind, and must be read too.
            self.registry.acknowledge(standing.raised.id, t)
        alarm = Alarm(t, subject, "technical", "raised", "high", f"{subject}: {problem}", code)
        self.registry.begin(key, "", alarm, latches=True)
        self.registry.end(key, "", t)

    def saw(self, alarm: Alarm) -> None:
        """Take an alarm from the bus, the engine's or our own, into the list of those that stand."""
        if alarm.state == "cleared":
            self._standing.pop(alarm.id, None)
        else:
            self._standing[alarm.id] = alarm


class TransientAlarms:
    """Low alarms that clear after 10 s, for what goes wrong for a moment only."""

    def __init__(self, faults: TechnicalAlarms) -> None:
        self._alarms = faults
        self._clock_offset = time.time() - time.monotonic()
        self._malformed = 0
        self._shown: dict[tuple[str, str], float] = {}

    def count_malformed(self, total: int, t: float, now: float) -> None:
        """Tell of malformed frames if the engine's `total` has grown. Each new engine counts from 0."""
        if total > self._malformed:
            self.tell(
                "bus", "malformed", "malformed frames are being dropped. Check what else sends to the bus.", t, now
            )
        self._malformed = total

    def held_up(self, seconds: float, t: float, now: float) -> None:
        """Tell that the supervisor stood still, if that was for long."""
        if seconds > _LONG_HOLD_S:
            self.tell("session", "held_up", f"it stood still for {seconds:.0f} s, and is catching up.", t, now)

    def poll(self, t: float, now: float) -> None:
        """Notice a jump of the computer's clock, and clear the alarms that have been shown long enough."""
        before = self._clock_offset
        self._clock_offset = time.time() - time.monotonic()
        if abs(step := self._clock_offset - before) > _CLOCK_STEP_S:
            words = f"the computer's time has jumped by {step:+.0f} s. Times here still count from the session's start."
            self.tell("clock", "clock", words, t, now)
        for key in [key for key, until in self._shown.items() if now > until]:
            del self._shown[key]
            self._alarms.update(t, *key, None)

    def tell(self, subject: str, code: str, problem: str, t: float, now: float) -> None:
        """Raise an alarm, or keep it up if it stands."""
        self._shown[subject, code] = now + _SHOWN_S
        self._alarms.update(t, subject, code, problem, "low")
