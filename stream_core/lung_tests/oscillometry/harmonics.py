"""Harmonics of very regular breathing that lie beside a tone, and so beat against it from segment to segment."""

from collections.abc import Sequence

import numpy as np

from stream_core.lung_tests.oscillometry.segments import Phasors
from stream_core.numeric.arrays import Floats, Samples

_REACH_HZ = 13.0
_PASSES = 7
_LEAST_SEGMENTS = 40
_RATES_HZ = (0.1, 1.0)
_FITTED_UP_TO_HZ = 1.9
_PADDING = 16
_MOST_PLACES = 1 << 16
# The share of the breathing that each refinement of a periodic fit may leave over. Real breathing leaves far more.
_IRREGULAR = (0.1, 0.02, 0.01, 0.01)
# A smaller swing, as a share of the largest tone's flow, is only what leaks through from the tones themselves.
_LEAST_BREATHING = 0.5
_FASTEST_BEAT_HZ = 1.8
# In cycles from one segment to the next. A faster beat would look like a slower one, or like the tone itself.
_FASTEST_BEAT_PER_HOP = 0.45
_NEAR_HZ = 0.7
_NEGLIGIBLE = 0.01
# The share of a tone's scatter that the harmonics must explain.
_EXPLAINS = 0.75
# The largest share of a tone's mean flow that the harmonics may take.
_MOST_TAKEN = 0.5
# Neighbouring segments overlap, so this many tell no more than one.
_SEGMENTS_PER_LOOK = 2.0


class Comb:
    """Takes harmonics of breathing out of the flow. Most breathing has none, so it then skips a few estimates."""

    def __init__(self) -> None:
        self._passes = 0

    def clean(
        self, times: Floats, breathing: Floats, tones_hz: Sequence[float], pressure: Phasors, flow: Phasors
    ) -> tuple[Phasors, float]:
        """Return the flow without the harmonics, and the largest relative standard error that they leave."""
        if self._passes:
            self._passes -= 1
            return flow, 0.0
        cleaned = flow.copy()
        doubt = 0.0
        is_breathing = np.ptp(breathing) > _LEAST_BREATHING * np.abs(flow[0]).max()
        if is_breathing and (rate_hz := _steady_rate(times, breathing)):
            for i in np.flatnonzero(np.array(tones_hz) < _REACH_HZ).tolist():
                harmonics, error = _beside_tone(times, rate_hz, tones_hz[i], pressure[:, i], flow[:, i])
                cleaned[:, i] -= harmonics
                doubt = max(doubt, error)
        self._passes = 0 if doubt else _PASSES
        return cleaned, doubt


def _steady_rate(times: Floats, breathing: Floats) -> float | None:
    """The rate in Hz of breathing that repeats like a machine's, exact enough to place its twentieth harmonic."""
    if times.size < _LEAST_SEGMENTS:
        return None
    t = times - times.mean()
    swing = breathing - breathing.mean()
    spacing = float(np.diff(times).min())
    if not spacing > 0 or (places := np.rint((times - times[0]) / spacing).astype(int))[-1] >= _MOST_PLACES:
        return None
    evenly = np.zeros(_PADDING << int(places[-1]).bit_length())
    evenly[places] = swing * np.hanning(t.size)
    low, high = (round(hz * evenly.size * spacing) for hz in _RATES_HZ)
    if not (sizes := np.abs(np.fft.rfft(evenly))[low:high]).size:
        return None
    rate = (low + int(sizes.argmax())) / (evenly.size * spacing)
    for step, allowed in enumerate(_IRREGULAR):
        # Higher harmonics join as the rate gets close enough for them.
        orders = np.arange(1, min(4 + 2 * step, _FITTED_UP_TO_HZ / rate))
        angles = 2 * np.pi * t[:, None] * orders
        cosines = np.cos(rate * angles)
        sines = np.sin(rate * angles)
        terms = np.column_stack((cosines, sines, np.ones(t.size), t))
        sizes = _least_squares(terms, swing)
        slope = (angles * cosines) @ sizes[orders.size : -2] - (angles * sines) @ sizes[: orders.size]
        rest = swing - terms @ sizes
        if rest @ rest >= allowed * (swing @ swing):
            return None
        rate += float(_least_squares(np.column_stack((terms, slope)), rest)[-1])
        if not _RATES_HZ[0] / 2 < rate < _FITTED_UP_TO_HZ:
            return None
    return rate


def _beside_tone(
    times: Floats, rate_hz: float, tone_hz: float, pressure: Phasors, flow: Phasors
) -> tuple[Phasors, float]:
    """The part of one tone's flow that is such harmonics, and the relative standard error that they leave.

    A harmonic right on the tone cannot be told from it. It is expected to be as large as its neighbours, which keeps
    the fit in bounds and shows in the error.
    """
    none = np.zeros_like(flow)
    scatter = flow - pressure * (pressure.conj() @ flow) / (pressure.conj() @ pressure)
    fastest_hz = min(_FASTEST_BEAT_HZ, _FASTEST_BEAT_PER_HOP / float(np.diff(times).min()))
    beats_hz = rate_hz * np.arange(1, (tone_hz + fastest_hz) / rate_hz) - tone_hz
    beats_hz = beats_hz[beats_hz > -fastest_hz]
    if np.linalg.norm(scatter) < _NEGLIGIBLE * np.linalg.norm(flow) or not 2 <= beats_hz.size <= times.size / 2:
        return none, 0.0
    terms = np.column_stack((pressure, np.exp(2j * np.pi * (times - times.mean())[:, None] * beats_hz)))
    sizes = _least_squares(terms, flow)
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
    harmonics = terms[:, 1:] @ sizes[1:]
    # Without noise to hold it, the fit may give the tone itself to a harmonic that lies on it.
    taken = float(abs(harmonics.sum() / flow.sum()))
    if taken > _MOST_TAKEN:
        return none, taken
    return harmonics, float(np.sqrt(noise * inverse[0, 0].real) / abs(sizes[0]))


def _least_squares(terms: Samples, y: Samples) -> Samples:
    """A trace of damping keeps it solvable where two terms coincide."""
    adjoint = terms.conj().T
    normal = adjoint @ terms
    normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-9) + 1e-30
    return np.asarray(np.linalg.solve(normal, adjoint @ y))
