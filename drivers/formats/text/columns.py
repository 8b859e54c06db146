"""Which column of a table is its clock and which are its signals, judged by title and values together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.formats.text.layout import Column
from drivers.formats.text.parsing import Numbers
from drivers.formats.text.titles import is_plain_time, may_be_counter, may_be_time, mentions_time, time_unit_s
from drivers.formats.time_units import UNIX_TIME_S
from drivers.kinds import Hints
from stream_core.numeric.arrays import Floats

SAMPLE_ROWS = 2048
_UNITS_S = (1.0, 1e-3, 1e-6, 1e-9)


@dataclass(frozen=True, slots=True)
class Timer:
    """A column that tells the time or numbers the rows. `place` is in the spool, and `unit_s` is None if unknown."""

    place: int
    column: Column
    unit_s: float | None
    is_counter: bool = False


@dataclass(frozen=True, slots=True)
class Roles:
    """A table's clock, and its signals by their place in the spool."""

    timer: Timer | None
    signals: dict[int, Column]


def find_roles(columns: Sequence[Column], numbers: Numbers, hints: Hints, notices: list[str]) -> Roles:
    """Tell the table's clock from its signals, and note the columns that are neither."""
    sample = numbers.spool.rows(0, SAMPLE_ROWS)
    wanted = {override.name.lower() for override in hints.overrides}
    first = next((column for column in columns if not column.stamps), None)
    timers: list[Timer] = []
    signals: dict[int, Column] = {}
    for place, column in enumerate(columns):
        is_wanted = column.label.lower() in wanted and not column.stamps
        if not numbers.filled[place] and column.is_blank and not (column.unit or is_wanted):
            if column.name:
                notices.append(f"The column {column.label!r} holds no numbers, and is left out.")
        elif not is_wanted and (timer := _as_timer(place, column, sample[:, place], column is first, len(columns))):
            timers.append(timer)
        else:
            signals[place] = column
    if not timers:
        return Roles(None, signals)

    timers = [_with_unit(timer, timers, sample) for timer in timers]
    best = min(timers, key=lambda timer: _rank(timer, sample[:, timer.place], int(numbers.filled[timer.place])))
    for timer in timers:
        if timer is not best:
            what = "only numbers the rows" if timer.is_counter else f"is a second clock beside {best.column.label!r}"
            notices.append(f"The column {timer.column.label!r} {what}, and is left out.")
            if others := _timed_otherwise(timer, best, timers, signals, sample):
                names = ", ".join(repr(signals.pop(place).label) for place in others)
                notices.append(f"Left out for being sampled at another rate: {names}. Save each rate in its own file.")
    return Roles(best, signals)


def _as_timer(place: int, column: Column, values: Floats, is_first: bool, width: int) -> Timer | None:
    name = column.name
    unit = column.unit
    if column.stamps:
        return Timer(place, column, 1.0)
    steps = np.diff(values[np.isfinite(values)])
    rises = bool(np.any(steps > 0) and np.sum(steps < 0) <= 0.1 * np.sum(steps > 0))
    is_even = rises and bool(np.mean(np.abs(steps - np.median(steps)) < 0.2 * np.median(steps)) > 0.9)
    is_time = is_plain_time(name, unit) or (rises and mentions_time(name, unit))
    is_unix_time = rises and _unix_unit(values) is not None
    may_count = width > 1 and not is_time and may_be_counter(name, unit) and (is_first or name)
    if may_count and (is_even or (is_unix_time and not name)):
        return Timer(place, column, None, is_counter=bool(np.median(steps) == 1 or (name and np.median(steps) > 1)))
    # A temperature "T" may creep upwards, but not in every row. A ramp "x" is a time only in front.
    is_short = may_be_time(name, unit) and width > 1 and (is_first or not name.lower().startswith("x"))
    if is_time or (is_short and (is_even or is_unix_time or (rises and (name == "t" or unit)))):
        return Timer(place, column, time_unit_s(name, unit))
    # A sensor's clock that was never set stays at 0.
    if mentions_time(name, unit) and "stamp" in name.lower():
        return Timer(place, column, None)
    return None


def _unix_unit(values: Floats) -> float | None:
    first = next(iter(values[np.isfinite(values)]), 0.0)
    return next((unit for unit in _UNITS_S if UNIX_TIME_S[0] < first * unit < UNIX_TIME_S[1]), None)


def _with_unit(timer: Timer, timers: Sequence[Timer], sample: Floats) -> Timer:
    """A clock without a unit gets that of Unix time, or the one in which it keeps pace with another clock."""
    if timer.unit_s or timer.is_counter:
        return timer
    for other in timers:
        if other.unit_s and (pace := _pace(other, timer, sample) * other.unit_s) > 0:
            return replace(timer, unit_s=next((unit for unit in _UNITS_S if 0.8 < pace / unit < 1.25), None))
    # A device's count of microseconds passes through the range of Unix time, but in far larger steps.
    values = sample[np.isfinite(sample[:, timer.place]), timer.place]
    unit = _unix_unit(values)
    return replace(timer, unit_s=unit) if unit and np.median(np.diff(values, prepend=values[0])) * unit < 5 else timer


def _pace(timer: Timer, other: Timer, sample: Floats) -> float:
    """How far `timer` goes while `other` goes by 1; NaN if that does not show."""
    pairs = sample[:, [timer.place, other.place]]
    pairs = pairs[np.isfinite(pairs).all(1)]
    own, theirs = pairs[-1] - pairs[0] if len(pairs) else (0, 0)
    return float(own / theirs) if theirs > 0 else math.nan


def _rank(timer: Timer, values: Floats, filled: int) -> tuple[bool, bool, bool, int, float]:
    """The best clock rises, has a unit, lasts longest and jitters least."""
    steps = np.diff(values[np.isfinite(values)])
    rises = bool(np.any(steps > 0))
    scatter = float(np.mean(np.abs(steps - np.median(steps))) / np.abs(steps).mean()) if rises else 0.0
    return not rises, timer.is_counter, timer.unit_s is None, -filled, round(scatter, 2)


def _timed_otherwise(
    timer: Timer, best: Timer, timers: Sequence[Timer], signals: dict[int, Column], sample: Floats
) -> list[int]:
    """Where runs stand side by side, each after its own times: the signals of `timer`, if its rate is another."""
    between = range(min(timer.place, best.place), max(timer.place, best.place))
    if timer.is_counter or timer.column.unit != best.column.unit or not any(place in signals for place in between):
        return []
    if timer.unit_s != best.unit_s or not abs(_pace(timer, best, sample) - 1) > 0.05:
        return []
    end = min((other.place for other in timers if other.place > timer.place), default=math.inf)
    return [place for place in signals if timer.place < place < end]
