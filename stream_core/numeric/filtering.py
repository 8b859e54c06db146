"""Band-pass and notch filters, for the measures whose papers use them."""

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, positive_number, real_series

_ORDER = 4
# The notch's frequency over its width.
_NOTCH_QUALITY = 30.0


def filter_sections(rate: float, low_hz: float | None, high_hz: float | None, notch_hz: float | None) -> Floats:
    """The filters of `band_filter` as second-order sections, shape (sections, 6). There may be none."""
    from scipy import signal

    nyquist = positive_number(rate, "rate") / 2
    for name, hz in (("low_hz", low_hz), ("high_hz", high_hz), ("notch_hz", notch_hz)):
        if hz is not None:
            positive_number(hz, name)
    if low_hz is not None and low_hz >= min(nyquist, high_hz or nyquist):
        raise InputError(
            f"The band's lower edge, {low_hz:g} Hz, must lie under its upper edge and under half the rate of "
            f"{rate:g} Hz."
        )
    sections = [np.empty((0, 6))]
    if low_hz is not None:
        sections.append(signal.butter(_ORDER, low_hz, "highpass", fs=rate, output="sos"))
    if high_hz is not None and high_hz < nyquist:
        sections.append(signal.butter(_ORDER, high_hz, "lowpass", fs=rate, output="sos"))
    if notch_hz is not None and notch_hz < nyquist:
        sections.append(signal.tf2sos(*signal.iirnotch(notch_hz, _NOTCH_QUALITY, fs=rate)))
    return np.concatenate(sections)


def band_filter(
    x: ArrayLike, rate: float, low_hz: float | None = None, high_hz: float | None = None, notch_hz: float | None = None
) -> Floats:
    """Keep a band and take out mains hum, as Pavlova and others (2022) do with EEG: 1 to 100 Hz, and a notch at 50 Hz.

    The edges are Butterworth filters of order 4, and the notch is a thirtieth of its frequency wide. Each runs forward
    and backward, so nothing is delayed, and an edge is 6 dB down. Both ends of the series ring for a moment.

    Parameters
    ----------
    x : array_like, shape (samples,)
        Without missing values.
    rate : float
        In Hz.
    low_hz, high_hz, notch_hz : float, optional
        An upper edge or a notch at half the rate or above has nothing to take out, and is skipped.

    Returns
    -------
    ndarray, shape (samples,), in the unit of `x`

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(5000) / 500)
    >>> bool(np.abs(band_filter(hum, 500, notch_hz=50)[1000:4000]).max() < 0.001)
    True
    """
    from scipy import signal

    samples = real_series(x, "x").astype(np.float64)
    sections = filter_sections(rate, low_hz, high_hz, notch_hz)
    if samples.size < 2 or not np.isfinite(samples).all():
        raise InputError("x must have two or more samples, and no missing values. Filter each stretch between gaps.")
    if not len(sections):
        return samples
    # A mirror image keeps the level at each end, so a high-pass has no step to ring at.
    settling = round(3 * rate / (low_hz or min(high_hz or rate, (notch_hz or rate) / _NOTCH_QUALITY)))
    return np.ascontiguousarray(
        signal.sosfiltfilt(sections, samples, padtype="even", padlen=min(settling, samples.size - 1))
    )
