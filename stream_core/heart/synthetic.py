"""Simulated RR intervals."""

import math

import numpy as np
import pywt

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, positive_number, whole_number

# McSharry's Mayer waves and respiratory sinus arrhythmia.
_PEAKS_HZ = (0.1, 0.25)
_PEAK_WIDTH_HZ = 0.01
_WAVELET = "db20"
_SPLITS = 6
_SLOW_BELOW_HZ = 0.04


def synthetic_rr(
    beats: int,
    seed: int = 1,
    *,
    mean_s: float = 1.0,
    sd_s: float = 0.05,
    lf_hf: float = 0.5,
    slow_share: float = 0.0,
) -> Floats:
    """Simulated RR intervals in seconds: McSharry's model, with an inverse wavelet transform for its inverse FFT.

    That is the change that Gospodinova and others describe. They give no details, so these are ours: Gaussian wavelet
    packet coefficients in 64 bands, each with the power that two Gaussian peaks at 0.1 and 0.25 Hz have there.

    Parameters
    ----------
    beats : int
        Up to 2**23.
    seed : int
    mean_s, sd_s : float
        Mean and standard deviation of the intervals.
    lf_hf : float
        The power of the lower peak over that of the higher.
    slow_share : float
        The share of the variance that is 1/f noise under 0.04 Hz, as a real heart has. The model itself has none.

    Returns
    -------
    ndarray, shape (beats,)
        In seconds.

    Examples
    --------
    >>> round(float(synthetic_rr(1000, mean_s=0.8).mean()), 6)
    0.8
    """
    beats = whole_number(beats, "beats", 2, 1 << 23)
    mean_s, sd_s, lf_hf = map(positive_number, (mean_s, sd_s, lf_hf), ("mean_s", "sd_s", "lf_hf"))
    if not (0 <= slow_share < 1 and mean_s <= 1.75 and sd_s <= mean_s / 6):
        raise InputError("slow_share must be from 0 to under 1, mean_s 1.75 at most, and sd_s a sixth of it at most.")
    random = np.random.default_rng(whole_number(seed, "seed", 0, 2**63 - 1))
    length = max(1 << 12, 1 << (beats - 1).bit_length())
    bands = 1 << _SPLITS
    hz = (np.arange(bands) + 0.5) / (2 * bands * mean_s)
    low, high = (np.exp(-(((hz - peak) / _PEAK_WIDTH_HZ) ** 2) / 2) for peak in _PEAKS_HZ)
    power = lf_hf * low / low.sum() + high / high.sum()
    rows = list(np.sqrt(power)[:, None] * random.normal(size=(bands, length // bands)))
    while len(rows) > 1:
        # Each split mirrors its upper half, so every other pair lies the other way round.
        pairs = (rows[i : i + 2][:: -1 if i % 4 else 1] for i in range(0, len(rows), 2))
        rows = [pywt.idwt(*pair, _WAVELET, "periodization") for pair in pairs]
    series = math.sqrt(1 - slow_share) * _unit(rows[0][:beats])
    if slow_share:
        series += math.sqrt(slow_share) * _unit(_slow_noise(random, length, mean_s)[:beats])
    return mean_s + sd_s * _unit(series)


def _slow_noise(random: np.random.Generator, length: int, mean_s: float) -> Floats:
    """Equal power in each octave."""
    noise: Floats = np.zeros(2)
    while noise.size < length:
        is_slow = noise.size / length / mean_s <= 2 * _SLOW_BELOW_HZ
        details = is_slow * random.normal(size=noise.size) / math.sqrt(noise.size)
        noise = pywt.idwt(noise, details, _WAVELET, "periodization")
    return noise


def _unit(series: Floats) -> Floats:
    return (series - float(series.mean())) / float(series.std())
