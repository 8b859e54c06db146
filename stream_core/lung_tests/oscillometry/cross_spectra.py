"""The sums over segments that impedance and coherence are ratios of."""

from typing import NamedTuple

import numpy as np

from stream_core.lung_tests.oscillometry.segments import Phasors
from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel

_PRESSURE, _FLOW, _PRESSURE_IN, _FLOW_IN, _PRESSURE_OUT, _FLOW_OUT, _CROSS, _PRESSURE_POWER, _FLOW_POWER = range(9)


class Ratios(NamedTuple):
    """By tone: pressure over flow, the same while breathing in and out, and the coherence. Any may be NaN."""

    whole: Phasors
    inspiration: Phasors
    expiration: Phasors
    coherence: Floats


def ratios(pressure: Phasors, flow: Phasors, cleaned: Phasors, breathing: Floats, taper: Floats, reach: int) -> Ratios:
    """Phasors have the shape (segments, tones). `breathing` is each segment's flow about the mean of all.

    Pressure and flow are both correlated with the pressure's steady part: its mean over `reach` segments on either
    side. Breathing is in neither that nor the excitation, so it averages out; the `taper` hastens that for a harmonic
    of the breathing that lies close to a tone. Only `whole` is from the `cleaned` flow, since a swing of the impedance
    with the breath looks like harmonics too.
    """
    sums = np.zeros((9, pressure.shape[1]), complex)
    _add_up(pressure, flow, cleaned, breathing, taper, reach, sums)
    with np.errstate(all="ignore"):
        whole, inspiration, expiration = sums[_PRESSURE:_CROSS:2] / sums[_FLOW:_CROSS:2]
        coherence = np.abs(sums[_CROSS]) ** 2 / (sums[_PRESSURE_POWER] * sums[_FLOW_POWER]).real
    return Ratios(whole, inspiration, expiration, coherence)


@kernel
def _add_up(
    pressure: Phasors, flow: Phasors, cleaned: Phasors, breathing: Floats, taper: Floats, reach: int, sums: Phasors
) -> None:
    count = len(pressure)
    for tone in range(pressure.shape[1]):
        steady = 0j
        first = 0
        stop = 0
        for i in range(count):
            while stop < min(i + reach + 1, count):
                steady = steady + pressure[stop, tone]
                stop = stop + 1
            while first < i - reach:
                steady = steady - pressure[first, tone]
                first = first + 1
            p = pressure[i, tone]
            q = flow[i, tone]
            reference = steady.conjugate() * (taper[i] / (stop - first))
            phase = _PRESSURE_IN if breathing[i] > 0 else _PRESSURE_OUT
            weighted = reference * breathing[i] ** 2
            sums[_PRESSURE, tone] += p * reference
            sums[_FLOW, tone] += cleaned[i, tone] * reference
            sums[phase, tone] += p * weighted
            sums[phase + 1, tone] += q * weighted
            sums[_CROSS, tone] += p * q.conjugate()
            sums[_PRESSURE_POWER, tone] += p * p.conjugate()
            sums[_FLOW_POWER, tone] += q * q.conjugate()
