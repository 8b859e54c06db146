"""Tables of RR intervals, which have one row a heartbeat and so no rate of their own."""

from pathlib import Path

import numpy as np

from drivers.formats.text.clock_fit import least_ahead
from drivers.formats.text.columns import SAMPLE_ROWS, Roles
from drivers.formats.text.layout import Column
from drivers.formats.text.parsing import LineList, Numbers
from drivers.formats.text.rows import spooled_track
from drivers.formats.text.spool import Spool
from drivers.formats.text.timing import Grid, find_grid
from drivers.formats.text.titles import names_intervals
from drivers.formats.time_units import seconds_in
from drivers.kinds import Hints, find_channel, infer_kind
from drivers.recording import Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel

_SECONDS = {unit: seconds_in(unit) or 1.0 for unit in ("s", "ms")}
_USUAL_INTERVAL_S = (0.25, 2.5)
_LEAST_DROPOUT_BEATS = 1.5
_LOOK_AHEAD_BEATS = 16


def beat_track(path: Path, roles: Roles, numbers: Numbers, hints: Hints, notices: list[str]) -> Track | None:
    """Make a track of the table's RR intervals. None if it has none."""
    if (found := _find_intervals(path, roles, numbers.spool.rows(0, SAMPLE_ROWS), hints)) is None:
        return None
    place, unit = found
    # Channels that the user's flags count or name must stay.
    columns = roles.signals
    if roles.timer and any(override.name == str(len(columns) + 1) for override in hints.overrides):
        columns = dict(sorted({**columns, roles.timer.place: roles.timer.column}.items()))
    places = list(columns)
    labels = [column.label for column in columns.values()]
    kept = {place}
    for override in hints.overrides:
        if (position := find_channel(override, labels)) is not None:
            kept |= set(places[: position + 1] if override.name.isdecimal() else [places[position]])
    if others := [repr(column.label) for other, column in roles.signals.items() if other not in kept]:
        notices.append(f"Beside the RR intervals, these columns are left out: {', '.join(others)}.")

    intervals = numbers.spool.column(place, 0, numbers.spool.count) * _SECONDS[unit]
    is_beat = ~np.isnan(intervals)
    total = float(intervals[is_beat].sum())
    if not 0 < total < np.inf:
        raise InputError("The RR intervals do not add up to a time. Remove negative and infinite values.")
    notices.append(
        f"Read as RR intervals in {unit}, at their mean rate. The analysis leaves out artefacts and ectopic beats."
    )
    rate = int(is_beat.sum()) / total
    timer = roles.timer
    times = numbers.spool.column(timer.place, 0, intervals.size) if timer and not timer.is_counter else np.empty(0)
    if timer and timer.unit_s and _is_evenly_stamped(times * timer.unit_s, rate):
        grid = find_grid(timer, numbers, None, None, notices)
        is_beat = np.ones_like(is_beat)
    else:
        if not is_beat.all():
            lines = LineList([numbers.line_of(row) for row in np.flatnonzero(~is_beat).tolist()])
            notices.append(f"Skipped for having no interval: {lines}.")
        dropouts = _dropouts(times[is_beat], intervals[is_beat], timer.unit_s) if timer and times.size else {}
        if dropouts:
            notices.append(f"The times show {sum(dropouts.values()):.4g} s without intervals, which are kept as gaps.")
        grid = Grid.with_gaps(rate, {row: seconds * rate for row, seconds in dropouts.items()})

    spool = Spool(len(kept))
    spool.append(np.column_stack([numbers.spool.column(each, 0, is_beat.size)[is_beat] for each in sorted(kept)]))
    wanted = {override.name.lower() for override in hints.overrides}
    channels = [
        Channel(c.label if c.label in wanted else c.name or "rr", "rr", unit)
        if each == place
        else Channel(c.label, infer_kind(c.name, c.unit, rate), c.unit)
        for each, c in columns.items()
        if each in kept
    ]
    return spooled_track(spool, list(range(len(kept))), channels, grid)


def _find_intervals(path: Path, roles: Roles, sample: Floats, hints: Hints) -> tuple[int, str] | None:
    """The place and unit of a column of RR intervals. Values alone cannot tell: a converter's counts look alike."""
    places = list(roles.signals)
    labels = [column.label for column in roles.signals.values()]
    if said := next((override for override in hints.overrides if override.kind == "rr"), None):
        position = 0 if len(places) == 1 else find_channel(said, labels)
        if position is None or (hints.rate is not None and len(places) > 1):
            return None
        place = places[position]
        return place, _unit(said.unit or roles.signals[place].unit, sample[:, place]) or _refuse(sample[:, place])
    if hints.rate is not None:
        return None
    times = sample[:, roles.timer.place] if roles.timer and not roles.timer.is_counter else None
    for place, column in roles.signals.items():
        values = sample[:, place]
        unit = _unit(column.unit, sample[:, place])
        if unit and times is not None and _adds_up_to(values, times):
            return place, unit
        if not _is_named(path, column, len(places)):
            continue
        # "RR" is also the respiratory rate, and intervals may have been resampled.
        if unit and (roles.timer is None or _keeps_pace(values * _SECONDS[unit], times, roles.timer.unit_s)):
            return place, unit
        if len(places) == 1 and roles.timer is None:
            _refuse(values)
    return None


def _is_named(path: Path, column: Column, signals: int) -> bool:
    if column.unit and not seconds_in(column.unit):
        return False
    names = [column.name] if column.name or signals > 1 else [path.stem, path.absolute().parent.name]
    return any(map(names_intervals, names))


def _median(values: Floats) -> float:
    return float(np.median(values[np.isfinite(values)])) if np.isfinite(values).any() else 0.0


def _unit(stated: str, values: Floats) -> str | None:
    for unit, seconds in _SECONDS.items():
        if seconds_in(stated) == seconds:
            return unit
    low, high = _USUAL_INTERVAL_S
    return next((unit for unit, seconds in _SECONDS.items() if low <= _median(values) * seconds <= high), None)


def _refuse(values: Floats) -> str:
    raise InputError(
        f"These RR intervals are about {_median(values):g}, which is neither seconds nor milliseconds. Convert them, "
        "or add --channel 1=rr:s or 1=rr:ms, or --rate HZ to take them as a sampled signal."
    )


def _adds_up_to(values: Floats, times: Floats) -> bool:
    """Whether uneven times are the running sum of the values, in either unit."""
    steps = np.diff(times)
    if not _median(np.abs(steps - _median(steps))) > 0.005 * _median(steps):
        return False
    return any(
        np.mean(np.abs(steps * scale - own) <= 0.003 * own) > 0.9
        for own in (values[1:], values[:-1])
        for scale in (1e-3, 1, 1e3)
    )


def _keeps_pace(intervals: Floats, times: Floats | None, unit_s: float | None) -> bool:
    """Whether there is about one row a beat."""
    if times is None or unit_s is None:
        return times is None or _guess_unit(times, intervals) is not None
    is_beat = np.isfinite(intervals)
    return 0.7 < _mean_step(times[is_beat]) * unit_s / (_median(intervals) or np.inf) < 1.6


def _mean_step(times: Floats) -> float:
    lag = max(1, min(_LOOK_AHEAD_BEATS, times.size // 4))
    return _median(times[lag:] - times[:-lag]) / lag


def _guess_unit(times: Floats, intervals: Floats) -> float | None:
    return next((unit for unit in (60, 1, 1e-3, 1e-6, 1e-9) if _keeps_pace(intervals, times, unit)), None)


def _is_evenly_stamped(times: Floats, rate: float) -> bool:
    """Whether the times are those of the mean beat rate, as in our own exports."""
    steps = np.diff(times)
    step = _median(steps)
    return abs(step * rate - 1) < 0.2 and step != round(step, 3) and bool(np.mean(np.abs(steps - step) < 1e-5) > 0.9)


def _dropouts(times: Floats, intervals: Floats, unit_s: float | None) -> dict[int, float]:
    """The seconds by which the clock runs on without intervals, by the beat that follows."""
    unit_s = unit_s or _guess_unit(times, intervals)
    stamped = np.flatnonzero(np.isfinite(times))
    if unit_s is None or stamped.size < 2:
        return {}
    delays = (times[stamped] - times[stamped[0]]) * unit_s - intervals.cumsum()[stamped]
    floor = least_ahead(delays, _LOOK_AHEAD_BEATS)
    # A stamp may mark either end of its interval, so a long interval can make the delay dip for one row.
    rises = floor[1:] - np.maximum(delays[:-1], np.concatenate((delays[:1], delays[:-2])))
    jitter = float(np.percentile(delays - floor, 90))
    dropouts = {}
    for row in np.flatnonzero(rises > max(_LEAST_DROPOUT_BEATS * _median(intervals), jitter)).tolist():
        # The last stamp before it may itself be late, where beats come in batches.
        late = delays[row] - delays[max(0, row - _LOOK_AHEAD_BEATS) : row + 1].min()
        dropouts[int(stamped[row + 1])] = float(rises[row] + min(late, jitter))
    return dropouts
