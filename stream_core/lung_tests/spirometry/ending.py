"""How a blow ends: with empty lungs, or cut off while air was still coming. Here expiration is positive.

Stillness alone does not tell the two apart, so the end is judged against the decay of the flow before it.
"""

import math

import numpy as np

from stream_core.numeric.arrays import Floats

PLATEAU_L = 0.025
# A stop is abrupt if the air still to come exceeds both this volume and this share of FVC.
_HELD_BACK_L = 0.1
_HELD_BACK_SHARE = 0.05
# After a stop, noise or a wrong zero may still add this much in a second.
_CREEP_L = 0.06
# The decay begins when this share of the air is out.
_DECAY_FROM_SHARE = 0.3
# Its rate is read from two spans, each long enough to hold this volume, so that noise does not sway it.
_SPAN_L = 0.2
_LONGEST_SPAN_S = 1.0
# A stop takes time, and its own fall is no part of the decay. So the decay is also read this long before it.
_STOPPING_S = (0.0, 0.15, 0.3)
# A weak flow that happens to be level promises no endless volume.
_LONGEST_TIME_CONSTANT_S = 2.0
# Flow falls in a straight line if it loses this share as much late in the decay as early.
_STRAIGHT_SHARE = 0.85
_CLOSING_L_S = 0.4
_CLOSED_L_S = 0.04


def abrupt_end_at(exhaled: Floats, rate: float) -> float:
    """Find the sample at which a blow stopped while much air was still to come, or else infinity.

    `exhaled` is the volume in L from full lungs to the emptiest point, and never falls.
    """
    fvc = float(exhaled[-1])
    a_second_later = exhaled[np.minimum(np.arange(exhaled.size) + round(rate), exhaled.size - 1)]
    next_second = a_second_later - exhaled
    most_to_come = np.maximum.accumulate(next_second[::-1])[::-1]
    stop = int(((next_second <= PLATEAU_L) & (most_to_come <= _CREEP_L)).argmax())
    exhaled = exhaled[: stop + round(rate) + 1]
    is_abrupt = _held_back_l(exhaled, rate, stop) > max(_HELD_BACK_L, _HELD_BACK_SHARE * fvc)
    return stop if is_abrupt else math.inf


def closure_at(volume: Floats, rate: float) -> float:
    """Find the first sample at which a brisk flow has stopped within 0.1 s and stays so for 0.3 s, or else infinity.

    A small child's flow falls that fast by itself, so the stop must also have held air back.
    """
    step = max(1, round(0.1 * rate))
    flow = (volume[step:] - volume[:-step]) * rate / step
    count = flow.size - 4 * step
    if count <= 0:
        return math.inf
    after = np.abs([flow[n * step : n * step + count] for n in (2, 3, 4)]).max(axis=0)
    found = np.flatnonzero((flow[:count] > _CLOSING_L_S) & (after < _CLOSED_L_S))
    if not found.size:
        return math.inf
    closed = int(found[0]) + 2 * step
    exhaled = np.maximum.accumulate(volume[: closed + 1])
    stop = int(np.searchsorted(exhaled, exhaled[-1] - PLATEAU_L))
    resumes = volume[closed:].max() - exhaled[-1] > _CREEP_L
    return closed if resumes or _held_back_l(exhaled, rate, stop) > _HELD_BACK_L else math.inf


def _held_back_l(exhaled: Floats, rate: float, stop: int) -> float:
    """Estimate how much more air would have come if the flow before the sample `stop` had kept falling as it did."""
    decay_from = int(np.searchsorted(exhaled, _DECAY_FROM_SHARE * exhaled[-1]))
    if stop <= decay_from:
        return 0.0
    thirds = np.diff(np.interp(np.linspace(decay_from, stop, 4), np.arange(exhaled.size), exhaled))
    early_fall, late_fall = -np.diff(thirds)
    if late_fall >= _STRAIGHT_SHARE * early_fall:
        return _volume_by_straight_fall(exhaled, rate, stop, (stop - decay_from) / rate / 6) - float(exhaled[-1])
    promised = 0.0
    for stopping_s in _STOPPING_S:
        at = stop - round(stopping_s * rate)
        if at > (decay_from + stop) / 2:
            span = min(at - int(np.searchsorted(exhaled, exhaled[at] - _SPAN_L)), (at - decay_from) / 2)
            span_s = min(_LONGEST_SPAN_S, max(1, span) / rate)
            promised = max(promised, _volume_by_exponential(exhaled, rate, at, span_s))
    return promised - float(exhaled[-1])


def _last_flows(exhaled: Floats, rate: float, at: float, span_s: float) -> tuple[float, float, float]:
    """The mean flows over the two spans that end at the sample `at`, and the volume there."""
    marks = at - np.array([2, 1, 0]) * span_s * rate
    first, middle, last = np.interp(marks, np.arange(exhaled.size), exhaled).tolist()
    return (middle - first) / span_s, (last - middle) / span_s, last


def _volume_by_exponential(exhaled: Floats, rate: float, at: float, span_s: float) -> float:
    """The final volume if the flow had gone on decaying exponentially, as an adult's does."""
    earlier, later, volume = _last_flows(exhaled, rate, at, span_s)
    ratio = math.exp(-span_s / _LONGEST_TIME_CONSTANT_S)
    if later < ratio * earlier:
        ratio = later / earlier
    return volume + later * span_s * ratio / (1 - ratio)


def _volume_by_straight_fall(exhaled: Floats, rate: float, at: float, span_s: float) -> float:
    """The final volume if the flow had gone on falling in a straight line, as a small child's may."""
    earlier, later, volume = _last_flows(exhaled, rate, at, span_s)
    fall = max(earlier - later, span_s * later / _LONGEST_TIME_CONSTANT_S)
    if fall <= 0:
        return volume
    flow = max(0.0, later - fall / 2)
    return volume + flow**2 * span_s / fall / 2
