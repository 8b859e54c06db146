"""Every peak of a sound's power that might be a crackle, and the features by which it is judged."""

from typing import NamedTuple

import numpy as np

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.running_median import running_median
from stream_core.sounds.envelopes import Envelopes
from stream_core.sounds.preparation import Singles
from stream_core.sounds.scores import within

# Envelopes have one value a millisecond, so places and spans are in ms.
_APART_MS = 5
_BLOCK_MS = 8
_BACKGROUND_MS = 264
_LEAST_HEIGHT_DB = 12.0
_WIDEST_MS = 12.0
# The FFT joins the ends of the sound, which makes a click there.
_EDGE_MS = 30
_BREATHING_QUANTILE = 0.85
# Crackles come back in the next breaths.
_RETURN_MS = (600, 3000)
# How far before and after a peak the breath sound is compared, to tell whether it swells or fades.
_TREND_BLOCKS = 20
# The columns that `_measure_peaks` writes.
_COLUMNS = ("width", "peak", "background", "plain", "after", "lower_middle", "low")


class Peaks(NamedTuple):
    """Each array has the shape (peaks,), in order of time."""

    places_ms: Integers
    widths_ms: Floats
    heights_db: Floats
    features: dict[str, Floats]


def find_peaks(envelopes: Envelopes) -> Peaks:
    """Find the narrow peaks in the crackles' band. Their features are relative, so that gain plays no part."""
    power = envelopes.levelled
    blocks = power[: power.size - power.size % _BLOCK_MS].reshape(-1, _BLOCK_MS) @ np.full(_BLOCK_MS, 1 / _BLOCK_MS)
    background = running_median(blocks, _BACKGROUND_MS // _BLOCK_MS)
    places = np.empty(power.size, np.int64)
    table = np.empty((power.size, len(_COLUMNS)))
    count = _measure_peaks(*envelopes, background, 10 ** (_LEAST_HEIGHT_DB / 10), places, table)
    places = places[:count]
    widths = table[:count, 0]
    peak, around, plain, after, lower_middle, low = 10 * np.log10(table[:count, 1:].T)
    block = places // _BLOCK_MS
    trend = background.take(block + _TREND_BLOCKS, mode="clip") / background.take(block - _TREND_BLOCKS, mode="clip")
    breathing_db = _quantile_db(background, _BREATHING_QUANTILE)
    features = {
        "width": np.log(widths),
        "extra_width": np.maximum(widths - 7, 0),
        "breath_loudness": within(around - breathing_db, -15, 5),
        "breath_trend": within(10 * np.log10(trend), -10, 10),
        "ringing": within(after - around, -10, 10),
        "lower_middle_share": within(lower_middle - plain, -20, 20),
        "low_share": within(low - plain, -20, 20),
        "thump": within(low - _quantile_db(envelopes.low[::4], 0.5), 0, 30),
        "returns": np.log1p(np.minimum(_returns(places), 30)),
    }
    return Peaks(places, widths, peak - around, features)


def _returns(places: Integers) -> Floats:
    """How many other peaks lie in the breaths before and after each."""
    soonest, latest = _RETURN_MS
    edges = places.searchsorted(places + np.array([[-latest], [-soonest], [soonest], [latest]]))
    return np.asarray(edges[1] - edges[0] + edges[3] - edges[2], float)


def _quantile_db(power: Floats | Singles, share: float) -> float:
    return float(10 * np.log10(np.sort(power)[int(share * power.size)]))


@kernel
def _measure_peaks(
    power: Singles,
    plain: Singles,
    lower_middle: Singles,
    low: Singles,
    background: Floats,
    least_ratio: float,
    places: Integers,
    table: Floats,
) -> int:
    """Write the place and the `_COLUMNS` of each peak that stands out and is narrow, and return their number."""
    count = 0
    for at in range(_EDGE_MS, power.size - _EDGE_MS):
        around = background[at // _BLOCK_MS]
        if power[at] <= least_ratio * around or power[at] < _highest(power, at, _APART_MS):
            continue
        # The time for which the power within 15 ms is over a quarter of the peak's.
        width = 0.0
        quarter = power[at] / 4
        for i in range(at - 15, at + 15):
            lower = min(power[i], power[i + 1])
            higher = max(power[i], power[i + 1])
            if higher > quarter:
                width += 1.0 if lower >= quarter else (higher - quarter) / (higher - lower)
        if width >= _WIDEST_MS:
            continue
        # The mean power from 8 to 20 ms after the peak.
        after = 0.0
        for away in range(8, 21):
            after += power[at + away] / 13
        places[count] = at
        table[count, 0] = width
        table[count, 1] = power[at]
        table[count, 2] = around
        table[count, 3] = plain[at]
        table[count, 4] = after
        table[count, 5] = _highest(lower_middle, at, 5)
        table[count, 6] = _highest(low, at, 10)
        count += 1
    return count


@inlined
def _highest(power: Singles, at: int, reach: int) -> float:
    highest = 0.0
    for i in range(at - reach, at + reach + 1):
        highest = max(highest, power[i])
    return highest
