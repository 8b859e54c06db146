"""Fitting an even clock to stamps that are early as well as late, as those of Lab Streaming Layer are.

A sender stamps each chunk when it gets it, so the stamps step both ways about the true times. A stamp's *lag* is its
distance from the time that the count of samples gives. Only a loss raises the lag for good, and by just the time that
is missing. So a gap is sought in the lag's level over seconds, and never in a single step.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from drivers.formats.arrays.stamps import EvenClock
from drivers.formats.text.clock_fit import least_ahead
from stream_core.numeric.arrays import Floats

_Rows = NDArray[np.intp]

_BLOCK_S = 1.0
_LEAST_BLOCK_ROWS = 4
# In blocks: the lag is compared over this many before and after, and a gap is measured over more.
_COMPARED = 5
_MEASURED = 30
# In periods.
_LEAST_LOSS = 0.75
_LEAST_EARLY_STAMPS = 3
# A device's clock is this near its stated rate, unless that is simply wrong.
_NEAR_STATED = 0.005
_UNEVEN = 0.01
_MOST_ROUNDS = 20


def are_noisy(times: Floats, stated_rate: float) -> bool:
    """Whether some stamps come over half a period too soon after the one before. No loss can cause that."""
    if times.size < 4 * _LEAST_BLOCK_ROWS or not np.all(np.abs(times) < 1e19):
        return False
    steps = np.diff(times)
    usual = float(np.median(steps))
    period = usual if usual > 0.1 / stated_rate else 1 / stated_rate
    return bool(np.count_nonzero(steps < period / 2) >= _LEAST_EARLY_STAMPS)


def noisy_clock(times: Floats, stated_rate: float) -> EvenClock | None:
    """Fit a steady clock and its gaps to times in seconds. None if they are not those of one rate."""
    block = min(max(_LEAST_BLOCK_ROWS, round(_BLOCK_S * stated_rate)), times.size // 4)
    elapsed = times - times[0]
    period = 1 / stated_rate
    rows = _rows_after_gaps(elapsed, period, block)
    if abs(_period_between_gaps(elapsed, rows) * stated_rate - 1) > _NEAR_STATED:
        period = _usual_period(elapsed, block)
        if not period > 0:
            return None
        rows = _rows_after_gaps(elapsed, period, block)
    indices = np.arange(times.size, dtype=float)
    # The gaps' lengths and the period depend a little on each other.
    for _ in range(_MOST_ROUNDS):
        lost = np.rint(_rises(elapsed - period * np.arange(times.size), rows, block) / period)
        rows = rows[lost > 0]
        lost = lost[lost > 0]
        indices = np.arange(times.size) + _running_total(rows, lost, times.size)
        slope = _slope(indices, elapsed - period * indices, block)
        period += slope
        if not period > 0:
            return None
        if abs(slope) < 1e-6 * period:
            break
    lags = elapsed - period * indices
    levels = _block_medians(lags, block)
    duration = period * times.size
    if np.ptp(np.percentile(levels, [10, 90])) > _UNEVEN * duration + _jitter(lags, block):
        return None
    error = 10 * float(levels.std()) / (duration * np.sqrt(levels.size))
    gaps = dict(zip(rows.tolist(), (lost * period).tolist(), strict=True))
    return EvenClock(float(times[0] + np.median(levels)), period, error, gaps)


def _block_medians(values: Floats, block: int) -> Floats:
    return np.asarray(np.median(values[: values.size // block * block].reshape(-1, block), axis=1))


def _running_total(rows: _Rows, amounts: Floats, count: int) -> Floats:
    steps = np.zeros(count)
    steps[rows] = amounts
    return steps.cumsum()


def _usual_period(elapsed: Floats, block: int) -> float:
    middles = _block_medians(elapsed, block)
    reach = min(_COMPARED, middles.size // 4)
    return float(np.median(middles[reach:] - middles[:-reach])) / (reach * block)


def _period_between_gaps(elapsed: Floats, rows: _Rows) -> float:
    """The slope that the stamps have within the stretches between gaps, however long those are taken to be."""
    stretch = np.searchsorted(rows, np.arange(elapsed.size), "right")
    sizes = np.bincount(stretch)
    places = np.arange(elapsed.size, dtype=float)
    places -= (np.bincount(stretch, places) / sizes)[stretch]
    own = elapsed - (np.bincount(stretch, elapsed) / sizes)[stretch]
    return float((places * own).sum() / (places * places).sum())


def _slope(indices: Floats, lags: Floats, block: int) -> float:
    """The lags' drift from sample to sample. Stalls are left out of it."""
    places = _block_medians(indices, block)
    levels = _block_medians(lags, block)
    is_usual = np.ones(levels.size, bool)
    slope = 0.0
    for _ in range(2):
        slope, start = np.polyfit(places[is_usual], levels[is_usual], 1)
        departures = np.abs(levels - start - slope * places)
        is_usual = departures <= 5 * np.median(departures) + 1e-9
    return float(slope)


def _highest_behind(lags: Floats, count: int) -> Floats:
    return -least_ahead(-lags[::-1], count)[::-1]


def _jitter(lags: Floats, block: int) -> float:
    """How far the lag usually falls back. A loss never lowers it, so this is noise alone."""
    return float(np.median(_highest_behind(lags, _COMPARED * block) - lags))


def _rows_after_gaps(elapsed: Floats, period: float, block: int) -> _Rows:
    lags = elapsed - period * np.arange(elapsed.size)
    jitter = _jitter(lags, block)
    least = max(_LEAST_LOSS * period, jitter)
    # A plain gap: every lag for seconds after it is above every one for seconds before.
    reach = _COMPARED * block
    margins = least_ahead(lags, reach)[1:] - _highest_behind(lags, reach)[:-1]
    steps = np.diff(lags)
    needed = np.full(steps.size, max(least, 2.5 * jitter))
    # Near either end there are too few stamps to show that they do not come back.
    needed[:reach] = needed[-reach:] = least + 4 * jitter
    rows = np.flatnonzero((margins > _LEAST_LOSS * period) & (steps > needed)) + 1
    closed = lags - _running_total(rows, _rises(lags, rows, block), lags.size)
    return np.union1d(rows, _rows_after_faint_gaps(closed, least, block))


def _rows_after_faint_gaps(lags: Floats, least: float, block: int) -> _Rows:
    """Losses among which the lags before and after overlap, so that only their medians show them."""
    levels = _block_medians(lags, block)
    rows: list[int] = []
    if levels.size >= 2 * _COMPARED:
        medians = np.median(sliding_window_view(levels, _COMPARED), axis=1)
        rises = medians[_COMPARED:] - medians[:-_COMPARED]
        # Noise lowers the level as far as it raises it.
        least = max(least, -2 * float(np.percentile(rises, 1)))
        candidates = np.flatnonzero(rises > least)
        is_taken = np.zeros(rises.size, bool)
        for place in candidates[np.argsort(-rises[candidates])].tolist():
            if not is_taken[place]:
                is_taken[max(0, place - 2 * _COMPARED) : place + 2 * _COMPARED] = True
                middle = medians[place] + rises[place] / 2
                around = lags[place * block : (place + 2 * _COMPARED) * block]
                rows.append(place * block + 1 + int(np.sign(around - middle).cumsum()[:-1].argmin()))
    found = np.unique(np.array(rows, np.intp))
    return found[_rises(lags, found, block) > 0.75 * least]


def _rises(lags: Floats, rows: _Rows, block: int) -> Floats:
    """By how much the lag's level rises at each of these rows."""
    edges = [0, *rows.tolist(), lags.size]
    reach = _MEASURED * block
    return np.array(
        [
            np.median(lags[row : min(end, row + reach)]) - np.median(lags[max(start, row - reach) : row])
            for start, row, end in zip(edges, edges[1:], edges[2:], strict=False)
        ]
    )
