"""R peaks of an ECG."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.arrays import Floats, positive_number
from stream_core.screening import screen, standardised

_LOWEST_RATE_HZ = 100.0
_SHORTEST_S = 4.0


@dataclass(frozen=True, slots=True)
class Beats:
    """The `times_s` of R peaks. `flags` say why there are none, or what is wrong with the samples."""

    times_s: Floats
    flags: tuple[str, ...]

    @property
    def intervals_s(self) -> Floats:
        return np.diff(self.times_s)


def r_peaks(ecg: ArrayLike, rate: float) -> Beats:
    """Find heartbeats with SleepECG's form of the Pan–Tompkins detector, in 4 s or more at 100 Hz or more.

    Examples
    --------
    >>> t = np.arange(5000) / 250
    >>> round(float(np.median(r_peaks(np.exp(-(((t % 0.8 - 0.4) / 0.015) ** 2)), 250).intervals_s)), 2)
    0.8
    """
    from sleepecg import detect_heartbeats

    rate = positive_number(rate, "rate")
    if rate < _LOWEST_RATE_HZ:
        return Beats(np.empty(0), ("too_slow",))
    samples, flags, usable = screen(ecg, round(_SHORTEST_S * rate))
    # The detector skips a flat start, and learns its thresholds from what follows.
    if usable and samples.size - np.argmax(samples != samples[0]) < _SHORTEST_S * rate / 2:
        usable, flags = False, ("flat",)
    if not usable:
        return Beats(np.empty(0), flags)
    # Between its beats an ECG is flat by nature.
    return Beats(detect_heartbeats(standardised(samples), rate) / rate, tuple(f for f in flags if f != "flat"))
