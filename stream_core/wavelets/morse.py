"""The scalogram, by generalised Morse wavelets."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, positive_number, real_series, whole_number
from stream_core.numeric.input_checks import screen

MAX_CELLS = 1 << 28
_PER_OCTAVE = 12
# How far the wavelet reaches, in standard deviations of its envelope.
_REACH = 6
# The FFT transforms this many rows at once with vector instructions.
_ROWS_AT_ONCE = 4


@dataclass(frozen=True, slots=True)
class Scalogram:
    """`magnitude` has the shape (frequencies, times). A tone of amplitude A gives A at its frequency."""

    frequencies_hz: Floats
    times_s: Floats
    magnitude: NDArray[np.float32]
    flags: tuple[str, ...]


def scalogram(
    x: ArrayLike,
    rate: float,
    frequencies_hz: ArrayLike | None = None,
    *,
    gamma: float = 3.0,
    beta: float = 20.0,
    step: int = 1,
) -> Scalogram:
    """|W(f, t)| for the analytic wavelet Ψ(ω) ∝ ω**beta · exp(−ω**gamma), which Raj and others (2021) apply to stridor.

    The signal is mirrored at its ends.

    Parameters
    ----------
    x : array_like, shape (samples,)
    rate : float
        In Hz.
    frequencies_hz : array_like, optional
        By default 12 to the octave, from 0.4 of the rate down by eight octaves, or to 16 cycles in the series.
    gamma, beta : float
        A larger `beta` resolves frequency better, and time worse.
    step : int
        Each column is the RMS of this many samples.

    Returns
    -------
    Scalogram
        `magnitude` in the unit of x, shape (frequencies, times); its axes `frequencies_hz` and `times_s`; `flags`.

    Examples
    --------
    >>> tone = 3 * np.sin(2 * np.pi * 256 * np.arange(8000) / 8000)
    >>> round(float(scalogram(tone, 8000, [256]).magnitude[0, 4000]), 3)
    3.0
    """
    from scipy import fft

    rate, gamma, beta = map(positive_number, (rate, gamma, beta), ("rate", "gamma", "beta"))
    samples, flags, usable = screen(x, 64, 1 << 24)
    step = whole_number(step, "step", 1, max(1, samples.size))
    octaves = min(8.0, math.log2(max(1.5, 0.4 * samples.size / 16)))
    usual = 0.4 * rate * 2 ** -np.arange(0, octaves, 1 / _PER_OCTAVE)[::-1]
    hz = real_series(usual if frequencies_hz is None else frequencies_hz, "frequencies_hz").astype(np.float64)
    if not hz.size or not np.all((hz > 0) & (hz < rate / 2)):
        raise InputError(f"frequencies_hz must lie between 0 and half the rate, {rate / 2:g} Hz.")
    columns = samples.size // step
    if hz.size * columns > MAX_CELLS:
        raise InputError(f"The scalogram would have over {MAX_CELLS} cells. Raise step, or give fewer frequencies.")
    times = (np.arange(columns) * step + (step - 1) / 2) / rate
    magnitude = np.empty((hz.size, columns), np.float32)
    if not usable:
        magnitude[:] = np.nan
        return Scalogram(hz, times, magnitude, flags)

    margin = min(samples.size, math.ceil(_REACH * math.sqrt(beta * gamma) / (2 * np.pi * hz.min() / rate)))
    length = fft.next_fast_len(samples.size + 2 * margin, real=True) or samples.size
    padded = np.pad(samples - samples.mean(), (margin, length - samples.size - margin), "reflect")
    spectrum = (2 * fft.rfft(padded)[1:]).astype(np.complex64)
    log_hz = np.log(fft.rfftfreq(length, 1 / rate)[1:])
    # Beyond this many times its peak frequency, the wavelet is under 1e-8.
    band = math.log(2 + 40 * gamma / beta) / gamma + 1 / math.sqrt(beta * gamma)
    for first in range(0, hz.size, _ROWS_AT_ONCE):
        centres = np.log(hz[first : first + _ROWS_AT_ONCE])
        filtered = np.zeros((centres.size, length), np.complex64)
        for row, centre in zip(filtered, centres, strict=True):
            ratio = (log_hz[: np.searchsorted(log_hz, centre + band)] - centre).astype(np.float32)
            exponent = beta * ratio + beta / gamma * (1 - np.exp(gamma * ratio))
            row[1 : ratio.size + 1] = spectrum[: ratio.size] * np.exp(exponent.clip(-40))
        modulus = np.abs(fft.ifft(filtered, overwrite_x=True)[:, margin : margin + columns * step])
        if step > 1:
            modulus = np.sqrt((modulus.reshape(centres.size, -1, step) ** 2).mean(axis=2))
        magnitude[first : first + _ROWS_AT_ONCE] = modulus
    return Scalogram(hz, times, magnitude, flags)
