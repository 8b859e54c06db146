"""The rate and the gaps of a table, from the user's word, its clock or its header, in that order."""

from dataclasses import dataclass

import numpy as np

from drivers.formats.text.clock_fit import ClockFit, fit_clock, roundest
from drivers.formats.text.columns import SAMPLE_ROWS, Timer
from drivers.formats.text.parsing import LineList, Rows
from drivers.formats.text.preamble import StatedRate
from drivers.formats.text.spool import Spool
from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats
from stream_core.signals import MAX_RATE_HZ, MIN_RATE_HZ

_ROWS_AT_ONCE = 1 << 16
_SPREADSHEET_DAYS = (25000, 75000)
_COUNTER_RANGES = (2.0**8, 2.0**16, 2.0**24, 2.0**32)
# Stamps of neighbouring packets may overlap by this much.
_OVERLAP_S = 0.1
_LARGEST_TIME = 1e30
_RESTART_GAP_S = 1.0
_SAME_RATE = 0.02
_NOTABLE_WANDER_S = 0.05
_ADD_RATE = "Add --rate HZ with the number of rows a second."


@dataclass(frozen=True, slots=True)
class Grid:
    """Rows a second, and the sample index of each row that follows a gap, by the row's position."""

    rate: float
    jumps: dict[int, int]

    def indices(self, count: int) -> Floats:
        """The sample index of each of the first `count` rows."""
        rows = np.arange(count)
        shifts = np.array([0, *(index - row for row, index in self.jumps.items())])
        return np.asarray(rows + shifts[np.searchsorted(list(self.jumps), rows, "right")], float)

    @classmethod
    def with_gaps(cls, rate: float, lost: dict[int, float]) -> "Grid":
        """Make a grid from `lost`, the samples that are missing before each row."""
        rows = sorted(lost)
        missing = np.rint(np.clip([lost[row] for row in rows], 1, 1e15)).cumsum()
        return cls(rate, {row: row + int(count) for row, count in zip(rows, missing, strict=True)})


def find_grid(
    timer: Timer | None, numbers: Rows, given: float | None, stated: StatedRate | None, notices: list[str]
) -> Grid:
    """Find the table's rate and gaps. `given` is the rate from --rate."""
    if given and stated and abs(given / stated.hz - 1) > 1e-6:
        notices.append(f"--rate {given:g} is used, though {stated.source} gives {stated.hz:g} Hz.")
    known = given or (stated.hz if stated else None)
    if timer is None:
        if known is None:
            other = "For a list of RR intervals, add --channel 1=rr:s or 1=rr:ms instead."
            raise InputError(f"There is no column of times, so the sample rate is not known. {_ADD_RATE} {other}")
        if stated and not given:
            notices.append(f"The rate of {known:g} Hz is taken from {stated.source}.")
        return Grid(known, {})

    name = repr(timer.column.label)
    stamps, restarts = _rising_stamps(timer, numbers, bool(given or (known and not timer.unit_s)), notices)
    fit = fit_clock(stamps, timer.unit_s, known)
    if fit is None:
        if known is None:
            raise InputError(f"The times in {name} do not rise, so the sample rate is not known. {_ADD_RATE}")
        notices.append(f"The times in {name} do not rise; the rows are taken as {known:g} a second.")
        return Grid(known, {})
    unit_s = timer.unit_s
    if unit_s is None and known is None:
        unit_s = _assume_seconds(timer, fit, float(numbers.spool.column(timer.place, 0, 1)[0]), notices)
    elif unit_s is None:
        notices.append(f"The column {name} has no unit of time, and serves only to find gaps at {known:g} Hz.")
    own = roundest(1 / (fit.period * unit_s), min(0.005, max(1e-9, fit.error))) if unit_s else known
    assert own is not None
    if not fit.is_even:
        if given is None and (known is None or timer.unit_s):
            raise InputError(
                f"The times in {name} are not evenly spaced: the rate changes, and its mean is {own:.4g} Hz. "
                f"Split the file, or add --rate {own:.4g} to take the rows as even."
            )
        notices.append(f"The times in {name} are not evenly spaced; the rows are taken as {known:g} a second.")
    elif unit_s:
        notices += _remarks(name, fit, unit_s)
    rate = _chosen_rate(name, own, fit, given, stated, notices)
    # A pause keeps its length in seconds, unless the user's rate shows that the stamps are in another unit.
    per_unit = rate * unit_s if unit_s and 0.25 < rate / own < 4 else 1 / fit.period
    lost = dict(zip(fit.gap_rows.astype(int).tolist(), (fit.gap_lengths * per_unit).tolist(), strict=True))
    return Grid.with_gaps(rate, lost | dict.fromkeys(restarts, _RESTART_GAP_S * rate))


def _chosen_rate(
    name: str, own: float, fit: ClockFit, given: float | None, stated: StatedRate | None, notices: list[str]
) -> float:
    if given:
        if fit.is_even and abs(given / own - 1) > max(1e-3, fit.error):
            notices.append(f"--rate {given:g} is used, though the times in {name} give {own:.6g} Hz.")
        return given
    if stated and abs(stated.hz / own - 1) > _SAME_RATE:
        notices.append(
            f"The times in {name} give {own:.6g} Hz, which is used, but {stated.source} gives {stated.hz:g} Hz. "
            f"If that is right, add --rate {stated.hz:g}."
        )
    elif stated and fit.error > 1e-6:
        return stated.hz
    if not MIN_RATE_HZ <= own <= MAX_RATE_HZ:
        raise InputError(f"The times in {name} give {own:.4g} Hz, so their unit must be another. {_ADD_RATE}")
    return own


def _assume_seconds(timer: Timer, fit: ClockFit, first: float, notices: list[str]) -> float:
    name = repr(timer.column.label)
    step = fit.period

    def flag(unit_s: float) -> str:
        return f"--rate {roundest(1 / (step * unit_s), min(0.005, max(1e-6, fit.error))):g}"

    # Steps of 1 or more are as likely milliseconds or row numbers as seconds, and a spreadsheet counts in days.
    if timer.is_counter:
        remedy = _ADD_RATE
    elif step > 0.999:
        others = f"{flag(1e-6)} for microseconds" if step >= 500 else f"{flag(1)} for seconds"
        remedy = f"Add {flag(1e-3)} if these are milliseconds, or {others}."
    elif _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1]:
        remedy = f"Add {flag(86400)} if these are a spreadsheet's days, or {flag(1)} for seconds."
    else:
        notices.append(f"{name} has no unit and is taken as seconds, giving {1 / step:.4g} Hz. If not, add --rate HZ.")
        return 1.0
    raise InputError(f"{name} rises by {step:.4g} a row but has no unit. {remedy}")


def _remarks(name: str, fit: ClockFit, unit_s: float) -> list[str]:
    remarks = []
    if fit.latest > fit.period:
        unseen = f", and a loss of under {fit.jitter * unit_s:.2g} s would not show" if fit.jitter > fit.period else ""
        remarks.append(
            f"The times in {name} are up to {fit.latest * unit_s:.2g} s late, as when rows are stamped on arrival. "
            f"The samples are taken as even{unseen}."
        )
    if fit.wander > max(2 * fit.period, _NOTABLE_WANDER_S / unit_s):
        remarks.append(
            f"The times in {name} drift by {fit.wander * unit_s:.2g} s against an even clock. "
            "The samples are taken as even, at their mean rate."
        )
    return remarks


def _rising_stamps(timer: Timer, numbers: Rows, may_restart: bool, notices: list[str]) -> tuple[Spool, list[int]]:
    """The timer's values with blanks filled, and running on where they overflow or restart; and the restarts."""
    name = repr(timer.column.label)
    end = int(numbers.filled[timer.place])
    sample = numbers.spool.column(timer.place, 0, SAMPLE_ROWS)
    sample = sample[np.isfinite(sample)]
    steps = np.diff(sample)
    step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0
    overlap = 0.0 if timer.is_counter else max(3 * step, _OVERLAP_S / timer.unit_s if timer.unit_s else 0.0)
    stamps = Spool(1)
    restarts = []
    overlaps = LineList()
    last = float(sample[0]) if sample.size else 0.0
    shift = 0.0
    blanks = numbers.spool.count - end
    for start in range(0, end, _ROWS_AT_ONCE):
        times = numbers.spool.column(timer.place, start, min(end, start + _ROWS_AT_ONCE))
        if not (finite := np.isfinite(times)).all():
            blanks += int(np.sum(~finite))
            times = _held(times, last)
        if max(times.max(), -times.min()) > _LARGEST_TIME:
            line = numbers.line_of(start + int(np.abs(times).argmax()))
            raise InputError(f"The time at line {line} is far too large. Mend or remove it.")
        steps = np.diff(times, prepend=last)
        last = float(times[-1])
        if (back := np.flatnonzero(steps < 0)).size:
            shifts = np.zeros(times.size)
            for row in back.tolist():
                line = numbers.line_of(start + row)
                fall = -float(steps[row])
                if turn := _overflow(times[row] + fall, times[row], timer):
                    shifts[row] = turn
                elif fall <= overlap:
                    overlaps.add(line)
                elif may_restart or timer.is_counter:
                    shifts[row] = fall + step
                    restarts.append(start + row)
                else:
                    hz = f"{1 / (step * timer.unit_s):.4g}" if step and timer.unit_s else "HZ"
                    raise InputError(
                        f"Time goes back at line {line}. Sort the rows or split the file there, "
                        f"or add --rate {hz} to read on after a gap."
                    )
            times += shifts.cumsum()
            stamps.append(times + shift)
            shift += float(shifts.sum())
        else:
            stamps.append(times + shift if shift else times)
    if blanks:
        notices.append(f"Rows without a time in {name} are taken as following evenly; there are {blanks}.")
    if overlaps.count:
        notices.append(f"Time goes back a little at {overlaps}. The rows are kept in the order of the file.")
    # A counter that starts again at even spaces has only come to the end of its range.
    if timer.is_counter and len(restarts) > 1 and np.median(np.abs(np.diff(restarts, 2)) if restarts[2:] else 0) == 0:
        return stamps, []
    if restarts:
        lines = LineList([numbers.line_of(row) for row in restarts])
        notices.append(f"{name} starts again at {lines}. The parts are kept apart by gaps of {_RESTART_GAP_S:g} s.")
    return stamps, restarts


def _held(times: Floats, last: float) -> Floats:
    """Each blank takes the time before it, as if the rows had come in one packet."""
    times = np.concatenate(([last], times))
    return times[np.maximum.accumulate(np.where(np.isfinite(times), np.arange(times.size), 0))][1:]


def _overflow(before: float, after: float, timer: Timer) -> float:
    """The range of a binary counter, if it has just run from its top to its bottom, and otherwise 0."""
    if timer.column.stamps or timer.unit_s == 1:
        return 0.0
    ranges = _COUNTER_RANGES if timer.is_counter else _COUNTER_RANGES[1:]
    return next((size for size in ranges if before < size and 0 < after + size - before < size / 32), 0.0)
