"""The values of one forced expiration, and the faults that its curve shows. Here expiration is positive."""

import math
from dataclasses import dataclass, field, fields

import numpy as np

from stream_core.events import Values, present
from stream_core.lung_tests.spirometry.curves import Curve, mean_flow, thinned, volume_of
from stream_core.lung_tests.spirometry.ending import PLATEAU_L, abrupt_end_at, closure_at
from stream_core.numeric.arrays import Floats

LONG_ENOUGH_S = 15.0
_TANGENT_S = 0.08
_SHAPE_S = 0.03
# PEF is smoothed over as little of this range as leaves no more than `_PEAK_NOISE_L_S` of noise in it.
_PEAK_SMOOTHING_S = (0.02, 0.08)
_PEAK_NOISE_L_S = 0.015
_LONGEST_HESITATION_S = 2.0
# BEV, and the excess of FIVC over FVC, may be this volume or this share of FVC, whichever is more.
_ALLOWED_L = 0.1
_ALLOWED_SHARE = 0.05
# A smaller inspiration after the blow is a return to quiet breathing, and no FIVC.
_FULL_INSPIRATION = 0.7
_COUGH_SHARE = 0.25
_COUGH_L_S = 0.5
_LOWEST_RATE_HZ = 100


@dataclass(frozen=True, slots=True)
class Spirometry:
    """One forced expiration. A value that cannot be measured is NaN, and `flags` says why.

    Attributes
    ----------
    fvc_l, fev1_l, fev1_fvc : all that was breathed out, the part of it by 1 s after time zero, and their ratio.
    pef_l_s, fef25_75_l_s : the peak flow, and the mean flow over the middle half of FVC.
    bev_l : the back-extrapolated volume, which was out before time zero.
    fet_s : from time zero to the end of the expiration.
    fivc_l : the full inspiration after it, if there was one.
    t : time zero, in seconds from the first sample.
    flags : the faults of the blow; docs/test-rules.md lists them.
    curve : `time_s` from time zero, `volume_l` and `flow_l_s`, thinned for a chart, with expiration positive.
    fev075_l : what was out by 0.75 s, for small children. NaN if a cough or a stop came before then.
    """

    fvc_l: float = math.nan
    fev1_l: float = math.nan
    fev1_fvc: float = math.nan
    pef_l_s: float = math.nan
    fef25_75_l_s: float = math.nan
    bev_l: float = math.nan
    fet_s: float = math.nan
    fivc_l: float = math.nan
    t: float = math.nan
    flags: tuple[str, ...] = ()
    curve: Curve = field(default_factory=lambda: Curve([], [], []), repr=False)
    fev075_l: float = math.nan

    @property
    def values(self) -> Values:
        """The measured values by name, with None in place of NaN."""
        names = (each.name for each in fields(self) if each.name not in ("t", "flags", "curve"))
        return {name: present(getattr(self, name)) for name in names}


def time_zero(volume: Floats, rate: float) -> float:
    """Where the tangent to the steepest 80 ms meets zero volume, in samples. `volume` starts at full lungs."""
    span = min(max(1, round(_TANGENT_S * rate)), volume.size - 1)
    rises = volume[span:] - volume[:-span]
    steepest = int(rises.argmax())
    return max(0.0, float(steepest - volume[steepest] * span / rises[steepest]))


def measure_blow(outflow: Floats, rate: float, start: int) -> Spirometry:
    """`outflow` is in L/s, and the lungs are full at its sample `start`. It may go on through the next inspiration."""
    before = outflow[:start]
    outflow = outflow[start:]
    volume = volume_of(outflow, rate)
    end = int(volume.argmax())
    fvc = float(volume[end])
    edges = np.arange(volume.size)
    exhaled = np.maximum.accumulate(volume[: end + 1])
    flow = mean_flow(volume, rate, _SHAPE_S)[:end]
    zero = time_zero(exhaled, rate)
    pef = _peak_flow(np.nan_to_num(outflow[:end]), exhaled, rate)
    fev075_at = zero + 0.75 * rate
    bev, fev075, fev1 = np.interp([zero, fev075_at, zero + rate], edges[: end + 1], exhaled).tolist()
    quarter, three_quarters = np.interp([fvc / 4, 3 * fvc / 4], exhaled, edges[: end + 1]).tolist()
    near_end = np.flatnonzero(volume >= fvc - PLATEAU_L)
    fet = (min(end, int(near_end[0]) + rate) - zero) / rate
    inspired = fvc - float(volume[end:].min())
    allowed = max(_ALLOWED_L, _ALLOWED_SHARE * fvc)
    closure = closure_at(volume, rate)
    # A hole hides how much air went by, so all that is read after it is unknown.
    holes = np.flatnonzero(np.isnan(outflow))
    known_to = int(holes[0]) if holes.size else math.inf
    if before.size and math.isnan(before[-1]):
        known_to = 0
    has_fvc = known_to > min(end, near_end[0]) + rate or known_to > near_end[-1]
    has_start = known_to > min(zero + rate, near_end[-1])
    cut_off = abrupt_end_at(exhaled, rate) if has_fvc and closure == math.inf else math.inf
    is_cut_off = cut_off < zero + LONG_ENOUGH_S * rate
    has_ended = near_end[-1] - near_end[0] >= rate or fet >= LONG_ENOUGH_S
    first_flow = flow[: round(zero + 1.2 * rate)]

    faults = {
        "slow_start": has_start and bev > allowed,
        "hesitation": _held_s(before, rate, fvc) + zero / rate > _LONGEST_HESITATION_S and _inhaled(before, rate, fvc),
        "cough": has_start and _has_cough(first_flow, round(zero + rate)),
        "early_closure": closure < min(zero + rate, known_to - rate) or cut_off < zero + rate,
        "glottic_closure": zero + rate <= closure < known_to - rate,
        "no_plateau": has_fvc and (is_cut_off or not has_ended),
        "abrupt_end": is_cut_off,
        "not_full": has_fvc and inspired - fvc > allowed,
        "blunt_peak": has_fvc and _is_blunt(flow, exhaled),
        "doubtful_zero": has_fvc and _drifts(volume, end, rate),
        "clipped": _has_flat_top(outflow[:end], rate),
        "gap": not has_fvc,
        "low_rate": rate < 0.99 * _LOWEST_RATE_HZ,
    }
    values: dict[str, float] = {}
    if has_start:
        values |= {"pef_l_s": pef, "bev_l": bev}
        if zero + rate <= outflow.size or end < outflow.size:
            values["fev1_l"] = fev1
        is_undisturbed = min(closure, cut_off) >= fev075_at and not _has_cough(first_flow, round(fev075_at))
        if is_undisturbed and (fev075_at <= outflow.size or end < outflow.size):
            values["fev075_l"] = fev075
    if has_fvc:
        values |= {"fvc_l": fvc, "fet_s": fet, "fef25_75_l_s": fvc / 2 * rate / (three_quarters - quarter)}
        values["fev1_fvc"] = values.get("fev1_l", math.nan) / fvc
        if inspired >= _FULL_INSPIRATION * fvc and not holes.size:
            values["fivc_l"] = inspired
    drawn_to = end + int(volume[end:].argmin()) if "fivc_l" in values else min(near_end[-1], known_to)
    return Spirometry(
        **values,
        t=(start + zero) / rate,
        flags=tuple(flag for flag, applies in faults.items() if applies),
        curve=thinned(outflow[: max(1, int(drawn_to))], rate, zero / rate),
    )


def _peak_flow(outflow: Floats, exhaled: Floats, rate: float) -> float:
    """The steepest slope of a parabola fitted along the volume. Noise would add to a plain maximum."""
    falling = outflow[int(outflow.argmax()) : int(np.searchsorted(exhaled, 0.95 * exhaled[-1]))]
    noise = float(np.abs(np.diff(falling, 2)).mean()) / 2 if falling.size > 2 else 0.0
    least, most = (max(1, round(seconds * rate / 2)) for seconds in _PEAK_SMOOTHING_S)
    half = min(max(least, math.ceil(0.6 * (noise / _PEAK_NOISE_L_S) ** 2)), most)
    weights = (half + 0.5) ** 2 - (np.arange(-half, half) + 0.5) ** 2
    return float(np.convolve(outflow, weights / weights.sum()).max())


def _inhaled(before: Floats, rate: float, fvc: float) -> bool:
    """Whether the inspiration went through the sensor. Otherwise nothing tells how long the breath was held."""
    volume = volume_of(before, rate)
    return bool(volume.max() - volume[-1] > 0.3 * fvc)


def _held_s(before: Floats, rate: float, fvc: float) -> float:
    """For how long the lungs had been all but full."""
    volume = volume_of(before, rate)
    filling = np.flatnonzero(volume - volume[-1] > 0.02 * fvc)
    return float(before.size - filling[-1]) / rate if filling.size else 0.0


def _has_cough(flow: Floats, until: int) -> bool:
    """Whether flow dips before the sample `until`, and comes back. A good blow only falls after its peak."""
    rims = np.minimum(np.maximum.accumulate(flow), np.maximum.accumulate(flow[::-1])[::-1])
    return bool((rims - flow)[:until].max() > max(_COUGH_SHARE * flow.max(), _COUGH_L_S))


def _has_flat_top(outflow: Floats, rate: float) -> bool:
    """Whether the flow sits at one highest value, as at the end of a sensor's range. A real peak is brief."""
    top = np.nanmax(outflow)
    held = np.flatnonzero(outflow >= top * (1 - 1e-6))
    # Coarse steps also repeat the highest value, but they do not hold it unbroken.
    return bool(top > 2 and held.size > max(3, 0.08 * rate) and held[-1] - held[0] < 1.1 * held.size)


def _is_blunt(flow: Floats, exhaled: Floats) -> bool:
    """Whether flow is still near its peak when most of the air is out, as with weak effort or a blocked mouthpiece."""
    return bool(exhaled[np.flatnonzero(flow >= 0.85 * flow.max())[-1]] > 0.6 * exhaled[-1])


def _drifts(volume: Floats, end: int, rate: float) -> bool:
    """Whether volume runs on in a straight line at either side of the end. Lungs empty ever more slowly."""
    for first, seconds in ((end - 6 * rate, 2.0), (end + 0.5 * rate, 0.8)):
        marks = first + np.arange(4) * seconds * rate
        if marks[0] >= 0 and marks[-1] < volume.size:
            flows = np.abs(np.diff(np.interp(marks, np.arange(volume.size), volume))) / seconds
            if 0.015 < flows.min() < 0.25 and flows.max() < 1.2 * flows.min():
                return True
    return False
