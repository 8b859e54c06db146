"""The units of time that files use, in their spellings. Every reader takes them from here."""

# ruff: noqa: RUF001 (the Cyrillic and Greek letters are meant)
SPELLINGS: dict[float, tuple[str, ...]] = {
    3600.0: ("hr", "hrs", "hour", "hours"),
    60.0: ("min", "mins", "minute", "minutes"),
    1.0: ("s", "sec", "secs", "second", "seconds", "sek", "sekunden", "secondes", "segundos", "с", "秒"),
    1e-3: ("ms", "msec", "msecs", "millis", "millisec", "millisecs", "millisecond", "milliseconds", "мс"),
    1e-6: ("us", "usec", "usecs", "μs", "μsec", "μsecs", "micros", "microsec", "microsecs", "microsecond",
           "microseconds"),
    1e-9: ("ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecs", "nanosecond", "nanoseconds"),
}  # fmt: skip
"""By the unit's length in seconds."""
DAY_S = 86400
UNIX_TIME_S = (9e8, 4e9)
"""The range in which a number of seconds is taken for Unix time: from 1998 to 2096."""

_SECONDS = {spelling: seconds for seconds, spellings in SPELLINGS.items() for spelling in spellings}


def seconds_in(unit: str) -> float | None:
    """The length of a unit in seconds. None if it is no unit of time."""
    # Folding the case also turns the micro sign into a Greek mu.
    return _SECONDS.get(unit.casefold())
