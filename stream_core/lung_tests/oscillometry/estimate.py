"""Impedance from the cross-spectra of many segments."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from stream_core.events import Impedance, Values, present
from stream_core.lung_tests.oscillometry.artefacts import find_artefacts
from stream_core.lung_tests.oscillometry.cross_spectra import ratios
from stream_core.lung_tests.oscillometry.harmonics import Comb
from stream_core.lung_tests.oscillometry.indices import indices
from stream_core.lung_tests.oscillometry.segments import HOPS_PER_SEGMENT, LOWEST_WITH_BREATHING_HZ, Segment
from stream_core.settings.impedance import ImpedanceSettings

_LEAST_SEGMENTS = 4
# A segment whose tones are under this share of their usual size is part of a ramp.
_FADED = 0.5
# 200 ppm between two clocks turns a 48 Hz tone by 14 degrees in this long.
_STEADY_S = 4.0
_LONGEST_FOR_PHASES_S = 1.6
_LEAST_BREATHING_L_S = 0.05
_UNKNOWN = complex("nan+nanj")
_LOW_COHERENCE = 0.8
# The relative standard error at which a harmonic of the breathing is flagged.
_DOUBTFUL = 0.012
_WRONG_CLOCK = 0.01


def estimate(segments: Sequence[Segment], t: float, settings: ImpedanceSettings, comb: Comb) -> Impedance | None:
    """Compute the impedance over `segments`, which end at `t`. It is None if too few of them hold an oscillation."""
    if not segments:
        return None
    segments = of_main_tones(segments)
    frequencies = segments[0].frequencies_hz
    usual = sorted(segment.pressure_size for segment in segments)[3 * len(segments) // 4]
    segments = [segment for segment in segments if segment.pressure_size > _FADED * usual]
    if len(segments) < _LEAST_SEGMENTS:
        return None
    artefacts, clear = find_artefacts(segments)
    kept = list(compress(segments, clear.tolist()))
    if len(kept) < _LEAST_SEGMENTS:
        return None

    pressure = np.array([s.pressure for s in kept])
    flow = np.array([s.flow for s in kept])
    times = np.array([s.t for s in kept])
    breathing = np.array([s.breathing for s in kept])
    span_s = segments[0].span_s
    stretch = segments[len(segments) // 2].stretch
    cleaned, doubt = comb.clean(times, breathing, [stretch * hz for hz in frequencies], pressure, flow)
    taper = np.sin((times - (kept[0].t - span_s)) * (np.pi / (kept[-1].t - kept[0].t + 2 * span_s)))
    breathing -= breathing.sum() / breathing.size
    found = ratios(pressure, flow, cleaned, breathing, taper, round(_STEADY_S / span_s * HOPS_PER_SEGMENT))
    if not np.isfinite(found.whole).all():
        return None
    hz = np.array(frequencies)
    correction = np.exp(2j * np.pi * settings.delay_s * hz)
    z = found.whole * correction - settings.filter_kpa_s_l
    resistance = z.real.tolist()
    coherence = found.coherence.tolist()
    values, interpolated, flags = indices(hz, z)
    has_phases = span_s <= _LONGEST_FOR_PHASES_S and np.ptp(breathing) > _LEAST_BREATHING_L_S
    if has_phases:
        inspiration = found.inspiration.item(0) * correction.item(0) - settings.filter_kpa_s_l
        expiration = found.expiration.item(0) * correction.item(0) - settings.filter_kpa_s_l
        values |= _within_breath(inspiration, expiration)
    else:
        values |= _within_breath(_UNKNOWN, _UNKNOWN)
    is_slow = frequencies[0] < LOWEST_WITH_BREATHING_HZ
    checks = {
        "polarity_or_timing": min(resistance) < 0,
        "low_coherence": min(coherence) < _LOW_COHERENCE,
        "artefacts": artefacts,
        "harmonic_on_tone": doubt > _DOUBTFUL,
        "breathing_on_slow_tone": is_slow and np.ptp(breathing) > np.abs(flow[:, 0]).mean() / 2,
        "clock_off": abs(stretch - 1) > _WRONG_CLOCK,
    }
    flags += [flag for flag, applies in checks.items() if applies]
    return Impedance(
        t=t,
        frequencies_hz=frequencies,
        resistance=tuple(resistance),
        reactance=tuple(z.imag.tolist()),
        coherence=tuple(coherence),
        values=values,
        interpolated=tuple(interpolated),
        flags=tuple(flags),
        artefacts=tuple(artefacts),
        used=len(kept) / len(segments),
    )


def of_main_tones(segments: Sequence[Segment]) -> Sequence[Segment]:
    """Keep the segments of the set of tones that was measured for longest. The set may change as tones are found."""
    if all(segment.frequencies_hz is segments[0].frequencies_hz for segment in segments):
        return segments
    seconds: defaultdict[tuple[float, ...], float] = defaultdict(float)
    for segment in segments:
        seconds[segment.frequencies_hz] += segment.span_s / HOPS_PER_SEGMENT
    # A set that holds every tone of another has taken its place, even if it has had less time yet.
    for tones in list(seconds):
        if any(set(tones) < set(other) and seconds[other] >= seconds[tones] / 2 for other in seconds):
            seconds[tones] = 0.0
    main = max(seconds, key=seconds.__getitem__)
    return [segment for segment in segments if segment.frequencies_hz == main]


def _within_breath(inspiration: complex, expiration: complex) -> Values:
    """Name the parts of the impedance at the lowest tone in each phase of the breath."""
    return {
        "x_inspiration": present(inspiration.imag),
        "x_expiration": present(expiration.imag),
        "r_inspiration": present(inspiration.real),
        "r_expiration": present(expiration.real),
        "delta_x": present(inspiration.imag - expiration.imag),
    }
