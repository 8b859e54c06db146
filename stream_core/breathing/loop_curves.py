"""Each breath's filtered curves and its one-compartment fit, from the harmonics of pressure and flow.

A breath is treated as one period. Every signal passes the same Butterworth magnitude response, with no phase shift,
so the relation between pressure and flow is kept and no time is delayed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_core.breathing.breath_measure import POINTS
from stream_core.fractal.boxcount import extent
from stream_core.numeric.arrays import Floats, Samples
from stream_core.numeric.jit import kernel

_BUTTERWORTH_ORDER = 4
_HARMONICS = POINTS // 2 + 1
# What each harmonic is multiplied by when flow is summed to volume by the trapezoid rule, over a period of 1 s.
_INTEGRAL = np.append(0, -0.5j / np.tan(np.pi * np.arange(1, _HARMONICS) / POINTS) / POINTS)
_RAMP = np.fft.rfft(np.arange(POINTS) / POINTS)


class Mechanics(NamedTuple):
    """The fit P = R·Q + E·V + P0, and the area of the PV loop in joules."""

    resistance: float
    elastance: float
    r2: float
    work: float


class LoopCurves(NamedTuple):
    """In kPa and L. `delay` is in points. `swing` and `depth` are the ranges of pressure and volume.

    A breath seldom ends at the very volume at which it began; spreading the difference over it closes the PV loop.
    Without a flow, `volume` is empty and what follows it is zero.
    """

    pressure: Floats
    delayed_pressure: Floats
    delay: int
    swing: float
    volume: Floats
    depth: float
    unfiltered_depth: float
    mechanics: Mechanics


def loop_curves(
    harmonics: Samples, flows: Sequence[Floats] | None, durations: Sequence[float], cutoff_hz: float
) -> list[LoopCurves]:
    """Filter and fit some breaths. Each has the `rfft` of its pressure and of any flow, as rows of its `harmonics`."""
    filtered = np.empty((len(durations), 2 if flows is None else 3, _HARMONICS), complex)
    net_volumes = [0.0] * len(durations) if flows is None else (np.sum(flows, axis=1) * durations / POINTS).tolist()
    fits = [
        Mechanics(
            *_filter_and_fit(harmonics[number], net_volumes[number], duration, float(cutoff_hz), filtered[number])
        )
        for number, duration in enumerate(durations)
    ]
    all_curves = []
    for number, curves in enumerate(np.fft.irfft(filtered)):
        pressure = curves[0]
        delayed = curves[1]
        delay, swing = _delay_pressure(pressure, delayed)
        volume = np.empty(0) if flows is None else curves[2]
        depths = (0.0, 0.0) if flows is None else _depths(volume, flows[number], net_volumes[number], durations[number])
        all_curves.append(LoopCurves(pressure, delayed, delay, swing, volume, *depths, fits[number]))
    return all_curves


@kernel
def _filter_and_fit(
    harmonics: Samples, net_volume: float, duration: float, cutoff_hz: float, filtered: Samples
) -> tuple[float, float, float, float]:
    """Write the harmonics of the pressure, of its autocorrelation and of the closed volume. Return the `Mechanics`.

    By Parseval's theorem, the sums of products that least squares needs can be taken over the harmonics.
    """
    # Sums of products of pressure (p), flow (q) and volume (v).
    pp = pq = pv = qq = qv = vv = 0.0
    filtered[0, 0] = harmonics[0, 0]
    filtered[1, 0] = 0
    filtered[-1, 0] = 0
    for k in range(1, _HARMONICS):
        gain = 1 / math.sqrt(1 + (k / (duration * cutoff_hz)) ** (2 * _BUTTERWORTH_ORDER))
        filtered[0, k] = p = harmonics[0, k] * gain
        filtered[1, k] = power = p.real * p.real + p.imag * p.imag
        if len(filtered) > 2:
            q = harmonics[1, k] * gain
            filtered[2, k] = closed = q * _INTEGRAL[k] * duration
            v = closed + _RAMP[k] * (net_volume * gain)
            # All but the highest harmonic stand for a negative frequency too.
            times = 2 if k < POINTS // 2 else 1
            pp += times * power
            pq += times * (p.real * q.real + p.imag * q.imag)
            pv += times * (p.real * v.real + p.imag * v.imag)
            qq += times * (q.real * q.real + q.imag * q.imag)
            qv += times * (q.real * v.real + q.imag * v.imag)
            vv += times * (v.real * v.real + v.imag * v.imag)
    determinant = qq * vv - qv * qv
    if not determinant > 0:
        return 0.0, 0.0, 0.0, 0.0
    resistance = (pq * vv - pv * qv) / determinant
    elastance = (pv * qq - pq * qv) / determinant
    r2 = (resistance * pq + elastance * pv) / pp
    return resistance, elastance, 1.0 if r2 > 1 else r2, abs(pq) * duration / POINTS**2


@kernel
def _delay_pressure(pressure: Floats, correlation: Floats) -> tuple[int, float]:
    """Overwrite `correlation` with the pressure at the first minimum of its square. Return that lag, and the swing."""
    delay = 1
    for lag in range(POINTS - 1):
        if abs(correlation[lag + 1]) > abs(correlation[lag]):
            delay = max(1, lag)
            break
    for i in range(POINTS):
        correlation[i] = pressure[(i + delay) % POINTS]
    return delay, extent(pressure)[1]


@kernel
def _depths(volume: Floats, flow: Floats, net_volume: float, duration: float) -> tuple[float, float]:
    """Make `volume` count from its lowest. Return its range, and the range that it would have without the filter."""
    lowest, depth = extent(volume)
    total = 0.0
    low = math.inf
    high = -math.inf
    for i in range(POINTS):
        volume[i] -= lowest
        step = (flow[i] * duration - net_volume) / POINTS
        low = min(low, total + step / 2)
        high = max(high, total + step / 2)
        total += step
    return depth, high - low
