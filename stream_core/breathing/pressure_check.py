"""Noticing a pressure that has nothing to do with the flow: a loose tube, or the wrong channel."""

import math
from collections import deque
from collections.abc import Iterable

from stream_core.breathing.memory import Correlations
from stream_core.numeric.arrays import Samples
from stream_core.numeric.jit import kernel

# Below any forced oscillation, and wide enough that noise seldom looks like a breath.
_BAND_HZ = 3.0
_LEAST_HARMONICS = 3
_BREATHS_POOLED = 10
# Real mouth, mask and ventilator pressures score about 0.9.
_LEAST_R2 = 0.25


class PressureCheck:
    """Asks how much of the pressure flow and volume explain, with any sign, as mouth pressure falls in inspiration.

    Within one breath any slow wave resembles some mix of flow and volume. Only a real relation is the same mix in every
    breath, so the latest breaths must also pass together.
    """

    def __init__(self, recent: Iterable[Correlations] = ()) -> None:
        self.recent = deque(recent, maxlen=_BREATHS_POOLED)

    def is_unrelated(self, harmonics: Samples, duration: float) -> bool:
        """Take one whole breath, as the `rfft` of its pressure and of its flow in two rows, and judge it."""
        own = _correlations(harmonics, max(_LEAST_HARMONICS, int(_BAND_HZ * duration)))
        self.recent.append(own)
        pooled = [sum(each) / len(each) for each in zip(*self.recent, strict=True)]
        return min(_explained(*own), _explained(*pooled)) < _LEAST_R2


@kernel
def _correlations(harmonics: Samples, highest: int) -> Correlations:
    # A drifting sensor gives the same ramp in every breath, which would pass for a relation. So ramps, whose harmonics
    # go with i/k, are taken out.
    p_ramp = q_ramp = v_ramp = size = 0.0
    for k in range(1, highest + 1):
        p_ramp += harmonics[0, k].imag / k
        q_ramp += harmonics[1, k].imag / k
        v_ramp -= harmonics[1, k].real / k**2
        size += 1 / k**2
    # Sums of products of pressure (p), flow (q) and volume (v).
    pp = pq = pv = qq = qv = vv = 0.0
    for k in range(1, highest + 1):
        ramp = 1j * (1 / (k * size))
        p = harmonics[0, k] - p_ramp * ramp
        q = harmonics[1, k] - q_ramp * ramp
        v = harmonics[1, k] * -1j * (1 / k) - v_ramp * ramp
        pp = pp + (p * p.conjugate()).real
        pq = pq + (p * q.conjugate()).real
        pv = pv + (p * v.conjugate()).real
        qq = qq + (q * q.conjugate()).real
        qv = qv + (q * v.conjugate()).real
        vv = vv + (v * v.conjugate()).real
    p_norm = max(math.sqrt(pp), 1e-100)
    q_norm = max(math.sqrt(qq), 1e-100)
    v_norm = max(math.sqrt(vv), 1e-100)
    return pq / (p_norm * q_norm), pv / (p_norm * v_norm), qv / (q_norm * v_norm)


def _explained(with_flow: float, with_volume: float, between: float) -> float:
    """R² of a regression on two terms, from the correlations."""
    return (with_flow**2 + with_volume**2 - 2 * with_flow * with_volume * between) / max(1 - between**2, 1e-9)
