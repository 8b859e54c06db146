"""Harmonics of very regular breathing that lie beside a tone, and so beat against it from segment to segment."""

import numpy as np

from stream_core.arrays import Floats
from stream_core.oscillometry.segments import Phasors

_LEAST_SEGMENTS = 40
_RATES_HZ = (0.1, 1.0)
_FITTED_UP_TO_HZ = 1.9
_REFINEMENTS = 4
# The share of the breathing that may be left over by a periodic fit. Real breathing leaves far more.
_IRREGULAR = 0.01
_FASTEST_BEAT_HZ = 1.8
_NEAR_HZ = 0.7
_NEGLIGIBLE = 0.01
# The share of a tone's scatter that the harmonics must explain.
_EXPLAINS = 0.75
# Neighbouring segments overlap, so this many tell no more than one.
_SEGMENTS_PER_LOOK = 2.0


def steady_rate(times: Floats, breathing: Floats) -> float | None:
    """The rate in Hz of breathing that repeats like a machine's, exact enough to place its twentieth harmonic."""
    if times.size < _LEAST_SEGMENTS:
        return None
    t, swing = times - times.mean(), breathing - breathing.mean()
    rates = np.arange(*_RATES_HZ, 0.1 / np.ptp(t))
    rate = float(rates[np.abs(np.exp(2j * np.pi * rates[:, None] * t) @ (swing * np.hanning(t.size))).argmax()])
    for step in range(_REFINEMENTS):
        # Higher harmonics join as the rate gets close enough for them.
        orders = np.arange(1, min(2 + 2 * step, _FITTED_UP_TO_HZ / rate))
        angles = 2 * np.pi * t[:, None] * orders
        cosines, sines = np.cos(rate * angles), np.sin(rate * angles)
        terms = np.column_stack((cosines, sines, np.ones(t.size), t))
        sizes = np.linalg.lstsq(terms, swing)[0]
        slope = (angles * cosines) @ sizes[orders.size : -2] - (angles * sines) @ sizes[: orders.size]
        rest = swing - terms @ sizes
        if step and rest @ rest > (_IRREGULAR if step == _REFINEMENTS - 1 else 0.5) * (swing @ swing):
            return None
        rate += float(np.linalg.lstsq(np.column_stack((terms, slope)), rest)[0][-1])
        if not _RATES_HZ[0] / 2 < rate < _FITTED_UP_TO_HZ:
            return None
    return rate


def breathing_harmonics(
    times: Floats, rate_hz: float, tone_hz: float, pressure: Phasors, flow: Phasors
) -> tuple[Phasors, float]:
    """The part of one tone's flow that is such harmonics, and the relative standard error that they leave.

    A harmonic right on the tone cannot be told from it. It is expected to be as large as its neighbours, which keeps
    the fit in bounds and shows in the error.
    """
    none, scatter = np.zeros_like(flow), flow - pressure * (pressure.conj() @ flow) / (pressure.conj() @ pressure)
    beats_hz = rate_hz * np.arange(1, (tone_hz + _FASTEST_BEAT_HZ) / rate_hz) - tone_hz
    beats_hz = beats_hz[beats_hz > -_FASTEST_BEAT_HZ]
    if np.linalg.norm(scatter) < _NEGLIGIBLE * np.linalg.norm(flow) or times.size < 2 * beats_hz.size:
        return none, 0.0
    terms = np.column_stack((pressure, np.exp(2j * np.pi * (times - times.mean())[:, None] * beats_hz)))
    sizes = np.linalg.lstsq(terms, flow)[0]
    left = float(np.linalg.norm(flow - terms @ sizes) ** 2)
    if left > (1 - _EXPLAINS) * np.linalg.norm(scatter) ** 2:
        return none, 0.0
    nearest = np.argsort(np.abs(beats_hz))
    neighbours = nearest[1 : max(3, int((np.abs(beats_hz) < _NEAR_HZ).sum()))]
    noise = _SEGMENTS_PER_LOOK * left / (times.size - sizes.size)
    normal = terms.conj().T @ terms
    normal[1 + nearest[0], 1 + nearest[0]] += noise / np.mean(np.abs(sizes[1 + neighbours]) ** 2)
    inverse = np.linalg.pinv(normal, hermitian=True)
    sizes = inverse @ (terms.conj().T @ flow)
    return terms[:, 1:] @ sizes[1:], float(np.sqrt(noise * inverse[0, 0].real) / abs(sizes[0]))
