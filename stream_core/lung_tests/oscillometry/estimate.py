"""Impedance from the cross-spectra of many segments."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from stream_core.events import Impedance, present
from stream_core.lung_tests.oscillometry.artefacts import find_artefacts
from stream_core.lung_tests.oscillometry.cross_spectra import ratios
from stream_core.lung_tests.oscillometry.harmonics import Comb
from stream_core.lung_tests.oscillometry.indices import indices
from stream_core.lung_tests.oscillometry.segments import HOPS_PER_SEGMENT, Segment
from stream_core.settings.impedance import ImpedanceSettings

_LEAST_SEGMENTS = 4
_FADED = 0.5
# 200 ppm between two clocks turns a 48 Hz tone by 14 degrees in this long.
_STEADY_S = 4.0
_LONGEST_FOR_PHASES_S = 1.6
_LOW_COHERENCE = 0.8
_DOUBTFUL = 0.012
_WRONG_CLOCK = 0.01


def estimate(segments: Sequence[Segment], t: float, settings: ImpedanceSettings, comb: Comb) -> Impedance | None:
    """None if too few segments hold an oscillation."""
    if not segments:
        return None
    if any(segment.frequencies_hz is not segments[0].frequencies_hz for segment in segments):
        commonest = Counter(segment.frequencies_hz for segment in segments).most_common(1)[0][0]
        segments = [segment for segment in segments if segment.frequencies_hz == commonest]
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
    has_phases = span_s <= _LONGEST_FOR_PHASES_S and np.ptp(breathing) > 0.05
    for name, ratio in (("x_inspiration", found.inspiration), ("x_expiration", found.expiration)):
        values[name] = present((ratio.item(0) * correction.item(0)).imag) if has_phases else None
    checks = {
        "polarity_or_timing": min(resistance) < 0,
        "low_coherence": min(coherence) < _LOW_COHERENCE,
        "artefacts": artefacts,
        "harmonic_on_tone": doubt > _DOUBTFUL,
        "clock_off": abs(stretch - 1) > _WRONG_CLOCK,
    }
    flags += [flag for flag, applies in checks.items() if applies]
    return Impedance(
        t, frequencies, tuple(resistance), tuple(z.imag.tolist()), tuple(coherence),
        values, tuple(interpolated), tuple(flags), tuple(artefacts), len(kept) / len(segments),
    )  # fmt: skip
