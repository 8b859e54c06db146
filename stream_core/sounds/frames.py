"""Short-time spectra of a sound, and the phase of breath in which each lies."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats, real_series

# Flow within this share of its peak is a pause.
_PAUSE = 0.1
_BOTH_PHASES = 0.2

BreathPhase = Literal["inspiratory", "expiratory", "biphasic"]


class ShortSpectra(NamedTuple):
    """`density` has the shape (times, frequencies), in the squared unit per Hz."""

    times_s: Floats
    frequencies_hz: Floats
    density: Floats


def short_spectra(
    x: Floats, rate: float, frame_s: float, hop_s: float, top_hz: float, padding: int = 1
) -> ShortSpectra:
    """Compute the spectra of the frames that lie wholly inside `x`, less their means, under a Hann window."""
    size = min(x.size, max(8, round(frame_s * rate)))
    hop = max(1, round(hop_s * rate))
    frames = np.lib.stride_tricks.sliding_window_view(x, size)[::hop]
    window = np.hanning(size + 1)[:-1]
    hz = np.fft.rfftfreq(padding * size, 1 / rate)
    kept = int(np.searchsorted(hz, top_hz, "right"))
    density = np.empty((len(frames), kept))
    for first in range(0, len(frames), 512):
        some = frames[first : first + 512]
        spectra = np.fft.rfft((some - some.mean(axis=1, keepdims=True)) * window, padding * size)[:, :kept]
        density[first : first + 512] = (spectra.real**2 + spectra.imag**2) * (2 / (rate * (window @ window)))
    return ShortSpectra((np.arange(len(frames)) * hop + size / 2) / rate, hz[:kept].astype(float), density)


def checked_flow(flow: ArrayLike | None) -> Floats | None:
    """The flow as an array. Raises InputError if it cannot tell the phase of breath."""
    if flow is None:
        return None
    values = np.asarray(real_series(flow, "flow"), np.float64)
    if values.size < 2 or not np.isfinite(values).all():
        raise InputError("flow must have two or more samples and no missing values. Leave it out otherwise.")
    return values


def breath_phases(values: Floats, duration_s: float, times_s: Floats) -> Floats:
    """1 in inspiration, −1 in expiration and 0 in a pause. The flow's `values` cover `duration_s`, at any rate."""
    # A quarter of a second cancels a forced oscillation.
    reach = max(1, round(values.size / duration_s / 8))
    sums = np.zeros(values.size + 1)
    values.cumsum(out=sums[1:])
    centres = np.rint(times_s / duration_s * values.size).astype(int)
    first = (centres - reach).clip(0, values.size - 1)
    stop = (centres + reach).clip(1, values.size)
    smooth = (sums[stop] - sums[first]) / (stop - first)
    return np.asarray(np.sign(smooth) * (np.abs(smooth) > _PAUSE * np.abs(smooth).max()))


def common_phase(signs: Floats) -> BreathPhase | None:
    """The phase that findings share, from their `breath_phases`.

    It is "biphasic" if a fifth of them lie in each, and None if all lie in pauses.
    """
    inward = (signs > 0).sum()
    outward = (signs < 0).sum()
    if not inward + outward:
        return None
    if min(inward, outward) >= _BOTH_PHASES * (inward + outward):
        return "biphasic"
    return "inspiratory" if inward > outward else "expiratory"


def sound_faults(samples: Floats, rate: float, least_s: float) -> tuple[str, ...]:
    """Why samples cannot be analysed as a sound, if they cannot."""
    if rate < 1000:
        return ("too_slow",)
    if samples.size < least_s * rate:
        return ("too_short",)
    low = samples.min()
    high = samples.max()
    if not (math.isfinite(low) and math.isfinite(high)):
        return ("gap",)
    return ("flat",) if low == high else ()
