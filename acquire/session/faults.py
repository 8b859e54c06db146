"""The supervisor's technical alarms."""

from collections.abc import Callable

from stream_core.events import Alarm


class Faults:
    """Turns what is wrong now into alarms that are raised once and cleared once."""

    def __init__(self, announce: Callable[[Alarm], None]) -> None:
        self._announce = announce
        self._open: dict[tuple[str, str], str] = {}

    @property
    def messages(self) -> tuple[str, ...]:
        return tuple(self._open.values())

    def update(self, t: float, subject: str, aspect: str, problem: str | None) -> None:
        """`problem` is None while all is well. Its wording may change while the alarm stands."""
        key = subject, aspect
        if problem is not None:
            message = f"{subject}: {problem}"
            if key not in self._open:
                self._announce(Alarm(t, subject, "technical", "raised", "high", message))
            self._open[key] = message
        elif key in self._open:
            self._announce(Alarm(t, subject, "technical", "cleared", "high", self._open.pop(key)))
