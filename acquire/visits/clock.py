"""From a time of day that the operator typed to the session's clock."""

from datetime import datetime, time, timedelta

_MINUTE = timedelta(minutes=1)
_MINUTES_KEPT = 2 * 24 * 60


class WallClock:
    """Remembers where each minute began on the session's clock.

    A subtraction would not do: the computer's clock may be set, and a demo may run faster than it.

    Attributes:
        started: The date and time at t = 0.
        now: The date and time of the last `tick`.
    """

    def __init__(self, started: datetime) -> None:
        self.started = started
        self.now = started
        self._minute_began_t: dict[datetime, float] = {}

    def tick(self, now: datetime, t: float) -> None:
        """Note that it is `now` at `t` seconds. Call it many times a minute."""
        minute = _start_of_minute(now)
        if minute != _start_of_minute(self.now):
            self._minute_began_t[minute] = t
            if len(self._minute_began_t) > _MINUTES_KEPT:
                del self._minute_began_t[next(iter(self._minute_began_t))]
        self.now = now

    def time_of_day(self, t: float) -> str:
        """Return the hour and minute at `t` seconds, such as "10:42"."""
        begun = [minute for minute, began_t in self._minute_began_t.items() if began_t <= t]
        return f"{begun[-1] if begun else self.started + timedelta(seconds=min(t, 0.0)):%H:%M}"

    def end_of_minute(self, time_of_day: str, near: datetime) -> float | None:
        """Return when a minute such as "10:42" ended, in seconds, on the day that puts it closest to `near`.

        It is infinite if that minute is not over yet, and None if the text is no time of day.
        """
        try:
            typed = time.fromisoformat(time_of_day.zfill(5))
        except ValueError:
            return None
        that_day = _start_of_minute(near).replace(hour=typed.hour, minute=typed.minute)
        candidates = (that_day + timedelta(days) for days in (-1, 0, 1))
        end = min(candidates, key=lambda moment: abs(moment - near)) + _MINUTE
        if end > self.now:
            return float("inf")
        return self._minute_began_t.get(end, (end - self.started).total_seconds())


def _start_of_minute(moment: datetime) -> datetime:
    return moment.replace(second=0, microsecond=0)
