"""Telling a forced expiration from a deep breath, a sigh or a cough. Here expiration is positive."""

from typing import NamedTuple

import numpy as np

from stream_core.lung_tests.spirometry.curves import mean_flow, volume_of
from stream_core.lung_tests.spirometry.measures import time_zero
from stream_core.numeric.arrays import Floats

LEAST_VOLUME_L = 0.3
_LEAST_PEAK_L_S = 0.5
TIMES_USUAL = 2.0
# Lungs that empty by their own recoil do not reach this.
_FORCED_L_S = 3.5
# A cough is over sooner than a blow. A small child's blow may be nearly as brief, but is less of a burst.
_LONGER_THAN_COUGH_S = 0.7
_SHORTEST_CHILD_BLOW_S = 0.45
_CHILD_PEAK_PER_LITRE = 4.0
# In fast, deep breathing the flow turns round at speed. A blow either tails off or outlasts such a breath.
_LEAST_TAIL_SHARE = 0.16
_LONGER_THAN_FAST_BREATH_S = 1.5
# With less signal before it, an expiration may be the end of an ordinary breath whose start was missed.
_LEAST_SEEN_S = 1.0
_LONGER_THAN_SIGH_S = 4.5
# A blow goes on below the resting volume, where a sigh or a ventilator's breath ends.
_BEYOND_REST = 1.25
_LONGEST_RISE_S = 0.2


class Usual(NamedTuple):
    """The median volume in L and peak flow in L/s of the latest ordinary expirations. Both are 0 until known."""

    volume: float = 0.0
    peak: float = 0.0


class Expiration(NamedTuple):
    """What is known of an expiration so far, in L, L/s and s.

    Attributes
    ----------
    share_before_peak, rise_s : the share of `volume` that was out at peak flow, and the time from time zero to then.
    unbroken_s, tail_s : the longest run of flow, and the time after the peak with under a quarter of the peak flow.
    inspired, above_rest : the inspiration before it, and how far over the resting volume it began.
    seen_s : how much unbroken signal came before it.
    """

    volume: float
    peak: float
    share_before_peak: float
    bev: float
    rise_s: float
    unbroken_s: float
    tail_s: float
    inspired: float
    above_rest: float
    seen_s: float


def describe(outflow: Floats, rate: float, inspired: float, above_rest: float, seen_s: float) -> Expiration:
    """Measure the shape of an expiration from its flow so far."""
    volume = np.maximum.accumulate(volume_of(outflow, rate))
    flow = mean_flow(volume, rate, 0.06)
    top = int(flow.argmax())
    peak = float(flow[top])
    flowing = flow > 0.03 * flow[top]
    zero = time_zero(volume, rate)
    runs = np.flatnonzero(np.diff(flowing, prepend=False, append=False)).reshape(-1, 2)
    return Expiration(
        volume=float(volume[-1]),
        peak=peak,
        share_before_peak=float(volume[top] / volume[-1]),
        bev=float(volume[round(zero)]),
        rise_s=(top - zero) / rate,
        unbroken_s=float(np.diff(runs).max()) / rate,
        tail_s=np.count_nonzero(flowing[top:] & (flow[top:] < peak / 4)) / rate,
        inspired=inspired,
        above_rest=above_rest,
        seen_s=seen_s,
    )


def is_blow(each: Expiration, usual: Usual) -> bool:
    """Whether it is a blow beyond doubt, so that it may be taken for one during plain monitoring."""
    if each.volume < TIMES_USUAL * usual.volume or _is_as_brief_as_cough(each):
        return False
    if each.peak >= _FORCED_L_S:
        return each.volume >= 1.0 and each.share_before_peak < 0.45 and each.tail_s >= 0.25
    if each.tail_s < _LEAST_TAIL_SHARE * each.unbroken_s and each.unbroken_s < _LONGER_THAN_FAST_BREATH_S:
        return False
    # Small lungs blow little but fast, and obstructed ones slowly but much.
    is_large = (each.peak >= 1.6 and each.volume >= 0.6) or (each.peak >= 1.2 and each.volume >= 1.2)
    is_large |= _could_be_small_child(each) and each.seen_s >= _LEAST_SEEN_S
    is_deep = each.volume >= _BEYOND_REST * each.above_rest
    if each.volume >= max(3 * usual.volume or 1.0, 0.85 * each.above_rest):
        # Lungs that were emptied first get no further than rest. Then only its speed or its length shows the effort.
        is_deep |= each.peak >= 1.8 * each.above_rest or each.unbroken_s >= _LONGER_THAN_SIGH_S
    # Amid breathing there are sighs to tell it from, and their flow swells more slowly.
    stands_out = each.rise_s <= _LONGEST_RISE_S and each.peak >= TIMES_USUAL * usual.peak
    return (
        is_large and _is_sudden(each) and is_deep and (not usual.volume or (stands_out and _is_prepared(each, usual)))
    )


def _is_as_brief_as_cough(each: Expiration) -> bool:
    is_gentle = each.peak < min(_FORCED_L_S, _CHILD_PEAK_PER_LITRE * each.volume)
    return each.unbroken_s < (_SHORTEST_CHILD_BLOW_S if is_gentle else _LONGER_THAN_COUGH_S)


def _is_sudden(each: Expiration) -> bool:
    return each.share_before_peak < 0.35 and each.bev < max(0.06 * each.volume, 0.1)


def _could_be_small_child(each: Expiration) -> bool:
    """Whether it has the size and speed of the blow of a child of three, whose FVC may be 0.5 L."""
    return each.volume >= 0.4 and each.peak >= max(0.8, 1.5 * each.volume)


def _is_prepared(each: Expiration, usual: Usual) -> bool:
    """A deep inspiration comes first, unless it is taken before the mouthpiece goes in."""
    return each.inspired >= 1.3 * usual.volume or each.inspired < 0.1


def is_attempt(each: Expiration, usual: Usual) -> bool:
    """Whether it is a try at a blow that was asked for, however poor."""
    if each.volume < max(LEAST_VOLUME_L, TIMES_USUAL * usual.volume) or each.share_before_peak > 0.6:
        return False
    if usual.volume:
        return _is_prepared(each, usual) and each.peak >= max(_LEAST_PEAK_L_S, 1.5 * usual.peak)
    exceeds_breath = each.volume >= _BEYOND_REST * each.inspired or each.peak >= 2.5 * each.inspired
    if _could_be_small_child(each) and _is_sudden(each) and exceeds_breath:
        return True
    is_deep = each.volume >= 1.4 * each.above_rest and each.share_before_peak < 0.25
    return each.peak >= 2.5 or (is_deep and each.peak >= _LEAST_PEAK_L_S and each.tail_s >= 1)
