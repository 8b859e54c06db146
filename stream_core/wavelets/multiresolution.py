"""WTMM of each level of a discrete wavelet transform."""

from dataclasses import dataclass, replace

import numpy as np
import pywt
from numpy.typing import ArrayLike

from stream_core.errors import InputError, choices
from stream_core.fractal.partition import Singularities
from stream_core.numeric.arrays import positive_number
from stream_core.numeric.input_checks import merged, screen
from stream_core.wavelets.wtmm import wtmm

FEWEST_DETAILS = 128


@dataclass(frozen=True, slots=True)
class Level:
    """Level 1 is the finest. `sigma` is the standard deviation of its `count` detail coefficients, in the unit of x."""

    level: int
    band_hz: tuple[float, float]
    count: int
    sigma: float
    spectrum: Singularities

    @property
    def hurst(self) -> float:
        return self.spectrum.hurst

    @property
    def width(self) -> float:
        return self.spectrum.width


@dataclass(frozen=True, slots=True)
class Multiresolution:
    """The levels of a multiresolution WTMM. `flags` say why there are none, or what is wrong with the samples."""

    levels: tuple[Level, ...]
    flags: tuple[str, ...]


def multiresolution_wtmm(
    x: ArrayLike, rate: float, wavelet: str = "db4", q: ArrayLike | None = None
) -> Multiresolution:
    """`wtmm` of the detail coefficients of each level that has over 128 of them, after Pavlova and others (2022).

    The coefficients are taken as noise. Those that reach beyond the ends of the signal are left out.

    Parameters
    ----------
    x : array_like, shape (samples,)
    rate : float
        In Hz.
    wavelet : str
        A discrete wavelet of PyWavelets. "db4" is the paper's Daubechies wavelet of 8 taps.
    q : array_like, optional
        As for `wtmm`.

    Returns
    -------
    Multiresolution
        `flags`, and `levels` from the finest on. Each has its number `level`, `band_hz`, the `count` of coefficients,
        their deviation `sigma` in the unit of x, and their `spectrum` from `wtmm` with its `hurst` and `width`.

    Examples
    --------
    >>> result = multiresolution_wtmm(np.random.default_rng(1).normal(size=2000), 200)
    >>> [level.band_hz for level in result.levels]
    [(50.0, 100.0), (25.0, 50.0), (12.5, 25.0)]
    """
    rate = positive_number(rate, "rate")
    taps = filter_length(wavelet)
    samples, flags, usable = screen(x, 2 * (FEWEST_DETAILS + taps), 1 << 24)
    levels: list[Level] = []
    smooth = samples - samples.mean() if usable else samples[:0]
    while smooth.size // 2 - (taps // 2 - 1) > FEWEST_DETAILS:
        inside = slice(taps // 2 - 1, smooth.size // 2)
        smooth, details = (part[inside] for part in pywt.dwt(smooth, wavelet, "zero"))
        top_hz = rate / 2 ** (len(levels) + 1)
        spectrum = wtmm(details, q=q)
        spectrum = replace(spectrum, flags=merged(flags, spectrum.flags))
        levels.append(Level(len(levels) + 1, (top_hz / 2, top_hz), details.size, float(np.std(details)), spectrum))
    return Multiresolution(tuple(levels), flags)


def filter_length(wavelet: str) -> int:
    if wavelet not in (known := pywt.wavelist(kind="discrete")):
        raise InputError(f"There is no discrete wavelet {wavelet!r}. {choices(str(wavelet), known)}")
    return int(pywt.Wavelet(wavelet).dec_len)
