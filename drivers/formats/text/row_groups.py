"""Tables whose signals each have only some of the rows, and so a rate of their own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.formats.combining import delayed
from drivers.formats.text.clock_fit import roundest
from drivers.formats.text.columns import Roles, Timer
from drivers.formats.text.layout import Column
from drivers.formats.text.parsing import Numbers
from drivers.formats.text.preamble import StatedRate
from drivers.formats.text.rows import channel_of, spooled_track
from drivers.formats.text.spool import Spool
from drivers.formats.text.timing import Grid, find_grid
from drivers.recording import Track
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats

_LEAST_VALUES = 16
# A column with values in more of its rows than this has only lost some.
_MOST_FILLED = 0.7
_MOSTLY = 0.9
_JUDGED_ROWS = 1 << 16


@dataclass(frozen=True, slots=True)
class RowGroup:
    """Some rows of a table, and the signals that they hold, by their place in the spool."""

    rows: NDArray[np.intp]
    signals: dict[int, Column]


@dataclass(slots=True)
class _Samples:
    """The signals that have the same times, as a table of their own. Its first column is the time."""

    lines: NDArray[np.intp]
    times: Floats
    signals: list[tuple[Column, Floats]]


class _OwnRows:
    def __init__(self, samples: _Samples) -> None:
        self._lines = samples.lines
        self.spool = Spool(1 + len(samples.signals))
        self.spool.append(np.column_stack([samples.times, *(values for _, values in samples.signals)]))
        self.filled = np.full(self.spool.width, self.spool.count)

    def line_of(self, row: int) -> int:
        return int(self._lines[row])


def slower_columns(roles: Roles, numbers: Numbers) -> list[RowGroup]:
    """The columns that have a value in only every few rows, each with those rows."""
    sample = np.isfinite(numbers.spool.rows(0, max(_LEAST_VALUES, _JUDGED_ROWS * 16 // numbers.spool.width)))
    groups = []
    for place, column in roles.signals.items():
        if sample[:, place].mean() < _MOST_FILLED:
            rows = np.flatnonzero(np.isfinite(numbers.spool.column(place, 0, numbers.spool.count)))
            if _are_evenly_thinned(rows):
                groups.append(RowGroup(rows, {place: column}))
    return groups


def _are_evenly_thinned(rows: NDArray[np.intp]) -> bool:
    if rows.size < _LEAST_VALUES:
        return False
    steps = np.diff(rows)
    near = steps[_are_usual(steps)]
    is_spread = near.size > _MOSTLY * steps.size and near.sum() > steps.sum() / 2
    return bool(is_spread and 1 / near.mean() < _MOST_FILLED)


def _are_usual(steps: NDArray[Any]) -> NDArray[np.bool]:
    """Which steps, in rows, are those of the signal's own rate. That need not divide the rate of the rows."""
    usual = np.median(steps)
    return np.asarray(np.abs(steps - usual) <= max(1.0, 0.2 * usual))


def thinned_tracks(groups: Sequence[RowGroup], numbers: Numbers, rows: Grid) -> list[Track]:
    """Make tracks of slower columns, which keep time by the table's own rows."""
    tracks = []
    for each in _with_equal_times(groups, numbers, rows.indices(numbers.spool.count)):
        steps = np.diff(each.times)
        usual = steps[_are_usual(steps)]
        step = float(usual.mean())
        rate = roundest(rows.rate / step, max(1e-12, float(np.ptp(usual) / usual.sum())))
        gaps = np.flatnonzero(~_are_usual(steps) & (steps > 1.5 * step))
        grid = Grid.with_gaps(rate, {int(row) + 1: steps[row] / step - 1 for row in gaps})
        tracks.append(_track(each, _OwnRows(each).spool, grid, each.times[0] / rows.rate))
    return tracks


def group_tracks(
    groups: Sequence[RowGroup],
    numbers: Numbers,
    clock: tuple[Timer, Floats] | None,
    rate: float | None,
    stated: StatedRate | None,
    notices: list[str],
) -> list[Track]:
    """Make a track for each set of times among the groups.

    `clock` has the table's timer and each row's time. `rate` and `stated` are taken for the signals with most rows.
    """
    sets = _with_equal_times(groups, numbers, clock[1] if clock else None)
    timer = replace(clock[0], place=0) if clock else None
    origin = float(np.nanmin(clock[1])) if clock and np.isfinite(clock[1]).any() else 0.0
    most_rows = max(each.times.size for each in sets)
    tracks: list[Track] = []
    for each in sorted(sets, key=lambda each: -each.times.size):
        names = ", ".join(repr(column.label) for column, _ in each.signals)
        is_fastest = each.times.size > _MOSTLY * most_rows
        own_rows = _OwnRows(each)
        remarks: list[str] = []
        try:
            grid = find_grid(timer, own_rows, rate if is_fastest else None, stated if is_fastest else None, remarks)
        except InputError:
            if is_fastest:
                raise
            notices.append(f"Left out for not being evenly sampled: {names}.")
            continue
        notices += [remark for remark in remarks if remark not in notices]
        known = each.times[np.isfinite(each.times)]
        if timer and timer.unit_s is None and (step := float(np.median(np.diff(known)))) > 0:
            timer = replace(timer, unit_s=1 / (grid.rate * step))
        delay = (float(known[0]) - origin) * (timer.unit_s or 0.0) if timer and known.size else 0.0
        tracks.append(_track(each, own_rows.spool, grid, delay))
    return tracks


def _with_equal_times(groups: Sequence[RowGroup], numbers: Numbers, times: Floats | None) -> list[_Samples]:
    sets: dict[bytes, _Samples] = {}
    for group in groups:
        own = times[group.rows] if times is not None else np.zeros(group.rows.size)
        samples = sets.setdefault(own.tobytes(), _Samples(numbers.lines_of(group.rows), own, []))
        for place, column in group.signals.items():
            values = numbers.spool.column(place, 0, numbers.spool.count)[group.rows]
            if np.isfinite(values).any() or len(group.signals) == 1:
                samples.signals.append((column, values))
    return [each for each in sets.values() if each.signals]


def _track(samples: _Samples, spool: Spool, grid: Grid, delay_s: float) -> Track:
    channels = [channel_of(column, grid.rate) for column, _ in samples.signals]
    track = spooled_track(spool, list(range(1, spool.width)), channels, grid)
    stream = msgspec.structs.replace(track.stream, name=f"{grid.rate:g} Hz")
    return delayed(replace(track, stream=stream), round(float(delay_s), 9))
