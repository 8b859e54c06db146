"""R peaks of an ECG."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.heart.qrs_quality import clear_beats
from stream_core.numeric.arrays import Floats, positive_number
from stream_core.numeric.input_checks import screen, standardised

_LOWEST_RATE_HZ = 100.0
_SHORTEST_S = 4.0
# Shares of the time with clear beats. Under the first a flag says so; under the second, what is left may be chance.
_MOSTLY_CLEAR = 0.9
_HARDLY_CLEAR = 0.25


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

    Peaks in 5 s without clear QRS complexes, as from a lead that is off, are left out. The flag "no_qrs" says that this
    was over a tenth of the time. If it was over three quarters, no beats are given.

    Parameters
    ----------
    ecg : array_like, shape (samples,)
        One lead, in any unit.
    rate : float
        In Hz.

    Returns
    -------
    Beats
        `times_s` from the first sample, shape (beats,); `intervals_s` between them; `flags`.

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
        usable = False
        flags = ("flat",)
    if not usable:
        return Beats(np.empty(0), flags)
    samples = standardised(samples)
    peaks = detect_heartbeats(samples, rate)
    clear, share = clear_beats(samples, rate, peaks)
    # Between its beats an ECG is flat by nature.
    flags = tuple(flag for flag in flags if flag not in ("flat", "dropout"))
    if share < _MOSTLY_CLEAR:
        flags += ("no_qrs",)
    return Beats(peaks[clear] / rate if share >= _HARDLY_CLEAR else np.empty(0), flags)
