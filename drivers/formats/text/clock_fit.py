"""Fitting an even clock to time stamps that may be rounded, late, in bursts, or interrupted.

A stamp is a sample's true time plus a delay that is never negative. So the least delayed stamps lie on a line, whose
slope is the period. After a late stamp or a burst the stamps come back to that line. After lost samples they do not.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from drivers.formats.text.spool import Spool
from stream_core.numeric.arrays import Floats

_BLOCK_ROWS = 1 << 16
_MARGIN_ROWS = 1 << 14
_LEAST_LOOK_AHEAD = 256
_LOOK_BACK = 16
_ROUNDS = 5
# In periods: the least step that is a loss, and the least that is a pause, after which the clock may be out of phase.
_LEAST_LOSS = 0.75
_PAUSE = 20
# More gaps than this share of the rows may be only the ticks of a coarse clock.
_FEW_GAPS = 0.02
_USUAL_PAUSES = 4
_LONGEST_BURST_S = 0.25
_LONGEST_WAIT_S = 5.5
_RATE_CHANGE_ROWS = 20
_PARTS = 8
_UNEVEN = 0.05


@dataclass(frozen=True, slots=True)
class ClockFit:
    """An even clock and its gaps. Times are in the unit of the stamps.

    Attributes
    ----------
    period, error : float
        The time from row to row, and its relative uncertainty.
    gap_rows, gap_lengths : ndarray
        Each row that follows a gap, and the time that is missing before it.
    jitter, latest : float
        The delay that nine in ten stamps stay under, and the longest one. They are 0 unless some step is long.
    wander : float
        How far the least delayed stamps leave their line.
    is_even : bool
        False if the rate changes.
    """

    period: float
    error: float
    gap_rows: Floats
    gap_lengths: Floats
    jitter: float
    latest: float
    wander: float
    is_even: bool


def fit_clock(stamps: Spool, unit_s: float | None, expected_hz: float | None) -> ClockFit | None:
    """Fit an even clock.

    None if the stamps do not rise. The expected rate settles what the stamps alone leave open.
    """
    times = stamps.column(0, 0, _BLOCK_ROWS)
    steps = np.diff(times)
    if not steps.size or times[-1] <= times[0]:
        return None
    if unit_s and expected_hz:
        fit = _fit(stamps, 1 / (expected_hz * unit_s))
        if fit.is_even and abs(fit.period * expected_hz * unit_s - 1) < _FEW_GAPS:
            return fit
    median = float(np.median(steps))
    usual = steps[np.abs(steps - median) < 0.4 * median]
    rising = np.sort(steps[steps > 0])
    long_step = float(rising[-1 - min(rising.size // 2, max(_USUAL_PAUSES, steps.size // 400))])
    if usual.size >= 0.6 * steps.size:
        fit = _fit(stamps, min(median, float(usual.mean())))
        if _is_in_bursts(fit, unit_s):
            long_step = float(np.median(fit.gap_lengths))
        elif fit.is_even and (fit.gap_rows.size <= max(3, _FEW_GAPS * stamps.count) or _loses_at_random(fit)):
            return fit
    return _fit(stamps, _mean_step(steps, long_step))


def _is_in_bursts(fit: ClockFit, unit_s: float | None) -> bool:
    """Whether the usual step is only the time to write a row, and the gaps are the waits for the next packet."""
    if fit.gap_rows.size < _USUAL_PAUSES:
        return False
    rows = float(np.median(np.diff(fit.gap_rows)))
    wait = float(np.median(fit.gap_lengths))
    is_brief = (
        rows * fit.period * unit_s < _LONGEST_BURST_S and wait * unit_s < _LONGEST_WAIT_S if unit_s else rows < 256
    )
    return is_brief and wait > 0.5 * rows * fit.period


def _loses_at_random(fit: ClockFit) -> bool:
    """A coarse clock skips a tick at even spaces, and samples are lost at any."""
    spaces = np.diff(fit.gap_rows)
    is_steady = fit.wander + fit.jitter < 0.25 * fit.period
    return is_steady and float(spaces.std()) > 0.6 * float(spaces.mean())


def _mean_step(steps: Floats, long_step: float) -> float:
    """The mean time from row to row, over enough rows for bursts to average out, and without the pauses."""
    closed = np.concatenate(([0], np.where(steps > 5 * long_step, 0, steps).cumsum()))
    lag = max(1, min(closed.size // 4, _MARGIN_ROWS))
    return float(np.median(closed[lag:] - closed[:-lag])) / lag or float(steps.mean())


def _fit(stamps: Spool, period: float) -> ClockFit:
    """Gaps are found with a period, and the period without the gaps, until the two agree."""
    for _ in range(_ROUNDS):
        fit = _fit_once(stamps, period)
        if abs(fit.period / period - 1) < 1e-4 or (not fit.is_even and not fit.gap_rows.size):
            break
        period = fit.period
    rows = fit.gap_rows
    is_slower_part = np.any(rows[_RATE_CHANGE_ROWS:] - rows[:-_RATE_CHANGE_ROWS] == _RATE_CHANGE_ROWS)
    lost = fit.gap_lengths[fit.gap_lengths < _PAUSE * fit.period] / fit.period
    is_ragged = np.sum(np.abs(lost - np.rint(lost)) > 0.2) > max(1, _FEW_GAPS * stamps.count)
    is_scattered = lost.size > 0.1 * stamps.count and fit.wander + fit.jitter > 0.25 * fit.period
    if is_slower_part or is_ragged or is_scattered:
        fit = replace(fit, is_even=False)
    if fit.is_even:
        return fit
    is_pause = fit.gap_lengths > _PAUSE * fit.period
    return replace(fit, gap_rows=rows[is_pause], gap_lengths=fit.gap_lengths[is_pause])


def _fit_once(stamps: Spool, period: float) -> ClockFit:
    count = stamps.count
    origin = stamps.column(0, 0, 1)[0]
    gaps: list[Floats] = [np.empty((2, 0))]
    earliest: list[Floats] = []
    jitter = 0.0
    latest = 0.0
    closed = 0.0
    spread = 0.0
    for start in range(0, count, _BLOCK_ROWS):
        first = max(0, start - _MARGIN_ROWS // 8)
        stop = min(count, start + _BLOCK_ROWS)
        delays = stamps.column(0, first, stop + _MARGIN_ROWS)
        delays -= origin
        delays -= period * np.arange(first, first + delays.size, dtype=float)
        steps = np.diff(delays)
        highest = float(steps.max(initial=0))
        lowest = float(steps.min(initial=0))
        own = delays[start - first : stop - first]
        burst = _longest_run(steps < -0.5 * period) if lowest < -0.5 * period else 0
        if highest > _LEAST_LOSS * period:
            rows, lengths, usual, longest = _find_gaps(delays, period, burst, first + delays.size == count)
            jitter = max(jitter, usual)
            latest = max(latest, longest)
            spread = max(spread, float(np.ptp(np.delete(steps, rows - 1))) if rows.size < steps.size else 0.0)
            inside = (rows >= start - first) & (rows < stop - first)
            rows = rows[inside] + first
            lengths = lengths[inside]
            gaps.append(np.array([rows, lengths]))
            missing = np.zeros(own.size)
            missing[rows - start] = np.where(lengths < _PAUSE * period, np.rint(lengths / period) * period, lengths)
            own = own - missing.cumsum() - closed
            closed += float(missing.sum())
        else:
            own = own - closed
            spread = max(spread, highest - lowest)
        width = max(1, min(max(count // (4 * _PARTS), 2 * burst), count // 4, _MARGIN_ROWS // 4 + 2 * burst, own.size))
        if stop - start >= min(count, _LEAST_LOOK_AHEAD):
            places = own[: own.size // width * width].reshape(-1, width).argmin(1)
            places += width * np.arange(places.size)
            earliest.append(np.array([start + places, own[places]]))

    places, levels = np.concatenate(earliest, axis=1)
    gap_rows, gap_lengths = np.concatenate(gaps, axis=1)
    ticks = (
        places + np.concatenate(([0], _whole_losses(gap_lengths, period)))[np.searchsorted(gap_rows, places, "right")]
    )
    span = max(1.0, ticks[-1] - ticks[0])
    slope = max(float(levels[-1] - levels[0]) / span, -0.9 * period)
    off_line = levels - slope * ticks
    wander = float(np.ptp(off_line))
    period = period + slope
    parts = np.unique(np.linspace(0, places.size - 1, _PARTS + 1).astype(int))
    allowed = _UNEVEN * period * np.diff(places[parts]) + 2 * min(spread, 5 * period + jitter)
    is_even = bool(np.all(np.abs(np.diff(off_line[parts])) <= allowed))
    error = 2 * (wander + min(spread, period)) / (period * count)
    return ClockFit(period, error, gap_rows, gap_lengths, jitter, latest, wander, is_even)


def _whole_losses(lengths: Floats, period: float) -> Floats:
    """The samples lost up to each gap, in the short gaps through which the clock keeps its phase."""
    return np.where(lengths < _PAUSE * period, np.rint(lengths / period), 0).cumsum()


def _find_gaps(
    delays: Floats, period: float, burst: int, is_end: bool
) -> tuple[NDArray[np.intp], Floats, float, float]:
    """The rows after which the delay never falls back, and by how much; then the usual and the longest delay."""
    ahead = min(max(_LEAST_LOOK_AHEAD, 4 * burst), _MARGIN_ROWS)
    floor = least_ahead(delays, ahead)
    late = delays - floor
    jitter = float(np.percentile(late, 90))
    latest = float(late.max())
    rises = floor[1:] - delays[:-1]
    rows = np.flatnonzero(rises > max(_LEAST_LOSS * period, jitter)) + 1
    # The last stamps before a pause or the end have had no time to catch up.
    usual = min(1.5 * latest, max(2 * jitter, _PAUSE * period))
    ends = np.append(rows[rises[rows - 1] > usual + period], delays.size if is_end else 2 * delays.size)
    room = ends[np.searchsorted(ends, rows, "right")] - rows
    rows = rows[(room > 2 * burst + 2) | (rises[rows - 1] > usual)]
    # The stamp before a gap may itself be late.
    jumps = np.zeros(delays.size)
    jumps[rows] = rises[rows - 1]
    level = delays - jumps.cumsum()
    floor_behind = least_ahead(level[::-1], max(_LOOK_BACK, 2 * burst))[::-1]
    return rows, jumps[rows] + np.minimum((level - floor_behind)[rows - 1], latest), jitter, latest


def least_ahead(values: Floats, count: int) -> Floats:
    """The least of each value and of those that follow it, over `count` values or up to twice as many."""
    least = values.copy()
    reach = 1
    while reach < min(count, values.size):
        least[:-reach] = np.minimum(least[:-reach], least[reach:])
        reach *= 2
    return least


def _longest_run(flags: NDArray[np.bool]) -> int:
    return int(np.diff(np.flatnonzero(np.concatenate(([True], ~flags, [True])))).max()) - 1


def roundest(rate: float, tolerance: float) -> float:
    """The number with the fewest digits that the times cannot tell from `rate`."""
    for digits in range(1, 10):
        rounded = float(f"{rate:.{digits}g}")
        if abs(rounded / rate - 1) <= tolerance:
            return rounded
    return float(rate)
