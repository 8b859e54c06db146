"""The Δα that a Gaussian signal with the same spectrum would have. Only the excess over it is multifractality."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.batch import mfdfa, tables_of_rows
from stream_core.fractal.fitting import ALPHA
from stream_core.fractal.plan import Integrate, Plan, make_plan
from stream_core.fractal.spectrum import Spectra, misses_much
from stream_core.numeric.arrays import Floats, Samples, kernel_input, real_series, whole_number

# The share of a window that fades in, and that fades out. An abrupt end would leak into the quiet parts of the
# spectrum, and those rule the negative moments.
_FADE = 1 / 16
# Live, a signal whose smallest scale has more samples than this is thinned. That adds under 0.05 to a surrogate's Δα.
_ENOUGH_SAMPLES = 128
_PHASE_STEPS = 256
_PHASORS = np.exp(2j * np.pi * np.arange(_PHASE_STEPS) / _PHASE_STEPS).astype(np.complex64)
# So many stay in the processor's cache.
_SAMPLES_AT_ONCE = 1 << 15

# One surrogate's Δα scatters by about 0.1, so `_WANTED` are averaged. Only `AT_ONCE` are made for one window.
AT_ONCE = 4
_WANTED = 8
_KEPT = 24
# Two windows have the same spectrum if their plots of ln F(2) differ in shape by less than this, as an RMS.
_SAME_SHAPE = 0.1
_CHECKS_PER_WINDOW = 2
# That plot misses changes in the quiet parts of the spectrum. So surrogates expire, and new ones keep coming.
_RENEWAL_WINDOWS = 12
_LIFE_WINDOWS = 108


def gaussian_width(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    order: int = 1,
    integrate: Integrate = True,
    *,
    count: int = 16,
    seed: int = 1,
) -> float:
    """The mean Δα of phase-randomised surrogates of `x` (Theiler and others, Physica D 58:77, 1992).

    A short series, or one with a narrow band, has a wide spectrum even if it is Gaussian. Subtract this from the
    `width` that `mfdfa` gives, and what is left is multifractality.

    Parameters
    ----------
    x, scales, q, order, integrate
        As for `mfdfa`.
    count : int
        The number of surrogates. One of them scatters by about 0.1.
    seed : int

    Returns
    -------
    float
        Δα, without a unit. NaN if `x` has missing values, or no Δα of its own.

    Examples
    --------
    >>> smooth = np.convolve(np.random.default_rng(1).normal(size=32768), np.hanning(40), "valid")
    >>> width = mfdfa(smooth).width
    >>> width > 0.5, abs(width - gaussian_width(smooth)) < 0.2
    (True, True)
    """
    count = whole_number(count, "count", 1, 9999)
    seed = whole_number(seed, "seed", 0, 2**63 - 1)
    samples = kernel_input(real_series(x, "x"))
    own = mfdfa(samples, scales, q, order, integrate)
    if math.isnan(own.width) or not np.isfinite(samples).all():
        return math.nan
    plan = make_plan(samples.size, scales, q, order, 1)
    return fmean(_surrogate_widths(samples[None], [count], plan, own.integrated, np.random.default_rng(seed)))


@dataclass(slots=True)
class _Surrogate:
    """Of the window that ends at `end`, whose plot has this `shape`. Its Δα is filled in once it has been made."""

    end: int
    shape: tuple[float, ...]
    width: float = math.nan


class RollingGaussianWidth:
    """`gaussian_width` of each window of a `RollingMFDFA`, for a fraction of its cost.

    A surrogate serves for as long as windows have the spectrum that it was made from. New ones are made when the
    spectrum changes, but on average no more than one for each window's length of signal. The result depends on the
    samples alone.
    """

    def __init__(self, window: int, scales: Sequence[int], q: Sequence[float], order: int) -> None:
        self._window = window
        self._stride = stride = max(1, min(scales) // _ENOUGH_SAMPLES)
        self._plan = make_plan(window // stride, np.rint(np.divide(scales, stride)), q, order, 1)
        self._kept: deque[_Surrogate] = deque(maxlen=_KEPT)
        # Each window's samples, with the surrogates that are still to be made of them.
        self._to_make: list[tuple[Floats, list[_Surrogate]]] = []
        self._allowance = float(AT_ONCE)
        self._check_due = 0
        self._width = math.nan

    @cached_property
    def _random(self) -> "np.random.Generator":
        """Made on first use: a process that only describes the analysis need not load numpy.random."""
        return np.random.default_rng(1)

    def widths_for(self, spectra: Spectra, samples: Floats) -> list[float]:
        """Return the Gaussian Δα of each of the next windows, or NaN for a faulty one. `samples` are those of all.

        Which surrogates a window needs does not depend on their Δα. So all are chosen first, and then made together.
        """
        chosen: list[list[_Surrogate]] = []
        # For each window, the number of checks up to it, or None if it is faulty.
        checks: list[int | None] = []
        for number, (end, flags) in enumerate(zip(spectra.ends, spectra.flags, strict=True)):
            is_usable = "flat" not in flags
            if "gap" in flags:
                # No surrogate can be made of this window, but a few missing samples hardly change the spectrum.
                is_usable &= end < self._check_due + 2 * self._window and not misses_much(spectra[number])
            elif end >= self._check_due and is_usable and not math.isnan(spectra.widths[number]):
                self._check_due = end + self._window // _CHECKS_PER_WINDOW
                start = end - spectra.ends[0]
                chosen.append(self._choose_surrogates(spectra, number, samples[start : start + self._window]))
            checks.append(len(chosen) if is_usable else None)
        if self._to_make:
            self._make_surrogates(spectra.integrated)
        means = [self._width, *(fmean([each.width for each in some]) if some else math.nan for some in chosen)]
        self._width = means[-1]
        return [math.nan if count is None else means[count] for count in checks]

    def _thinned(self, window: Floats, integrate: bool) -> Floats:
        """Return the series whose profile is every `_stride`-th sample of the window's own."""
        samples = window[self._window % self._stride :]
        if self._stride == 1:
            return samples
        return samples.reshape(-1, self._stride).sum(axis=1) if integrate else samples[:: self._stride]

    def _choose_surrogates(self, spectra: Spectra, number: int, window: Floats) -> list[_Surrogate]:
        """Return the surrogates that stand for one of the windows. New ones among them are added to `_to_make`."""
        end = spectra.ends[number]
        kept = self._kept
        logs = spectra.log_fluctuations_2[number].tolist()
        if math.isnan(level := sum(logs) / len(logs)):
            return []
        shape = tuple([each - level for each in logs])
        near = _SAME_SHAPE * math.sqrt(len(logs))
        while kept and kept[0].end < end - _LIFE_WINDOWS * self._window:
            kept.popleft()
        distances = [math.dist(shape, each.shape) for each in kept]
        alike = [each for each, distance in zip(kept, distances, strict=True) if distance < near]
        renewal_due = not kept or kept[-1].end <= end - _RENEWAL_WINDOWS * self._window
        count = min(max(_WANTED - len(alike), int(renewal_due)), int(self._allowance))
        self._allowance = min(self._allowance - count + 1 / _CHECKS_PER_WINDOW, AT_ONCE)
        if count and math.isfinite((samples := self._thinned(window, spectra.integrated)).sum()):
            fresh = [_Surrogate(end, shape) for _ in range(count)]
            self._to_make.append((samples, fresh))
            kept.extend(fresh)
            alike += fresh
        if alike:
            return alike
        # The spectrum changes faster than surrogates may be made, so those of the nearest spectra stand in.
        return [kept[index] for index in sorted(range(len(kept)), key=distances.__getitem__)[:AT_ONCE]]

    def _make_surrogates(self, integrate: bool) -> None:
        windows = np.array([samples for samples, _ in self._to_make])
        counts = [len(some) for _, some in self._to_make]
        widths = _surrogate_widths(windows, counts, self._plan, integrate, self._random)
        for surrogate, width in zip((each for _, some in self._to_make for each in some), widths, strict=True):
            surrogate.width = width
        self._to_make = []


def _surrogate_widths(
    windows: Floats, counts: list[int], plan: Plan, integrate: bool, random: "np.random.Generator"
) -> list[float]:
    """Return the Δα of so many surrogates of each row, in their order."""
    length = windows.shape[1]
    amplitudes = _amplitudes(windows)
    bins = amplitudes.shape[1]
    # Random bytes are drawn in fours. Whole fours for each surrogate make it the same however many are made together.
    drawn = bins + -bins % 4
    sources = np.arange(len(windows)).repeat(counts)
    together = max(1, _SAMPLES_AT_ONCE // length)
    widths = []
    for first in range(0, sources.size, together):
        rows = amplitudes[sources[first : first + together]]
        steps = np.frombuffer(random.bytes(len(rows) * drawn), np.uint8).reshape(-1, drawn)[:, :bins]
        series = np.fft.irfft(rows * _PHASORS.take(steps), length).astype(np.float64)
        widths += tables_of_rows(series, plan, integrate)[:, ALPHA, -1].tolist()
    return widths


def _amplitudes(windows: Floats) -> Samples:
    """Return each row's amplitude spectrum, with a peak of 1, after its trend is taken out and its ends are faded."""
    length = windows.shape[1]
    ramp, fade = _ramp_and_fade(length)
    level = windows - windows.sum(axis=1, keepdims=True) / length
    level -= ramp * (level * ramp).sum(axis=1, keepdims=True)
    level[:, : fade.size] *= fade
    level[:, length - fade.size :] *= fade[::-1]
    amplitudes = np.abs(np.fft.rfft(level))
    peaks = amplitudes.max(axis=1, keepdims=True)
    # Single precision is faster, and holds 140 dB below the strongest frequency.
    return np.asarray(amplitudes / np.where(peaks > 0, peaks, 1.0), np.float32)


@lru_cache(maxsize=8)
def _ramp_and_fade(length: int) -> tuple[Floats, Floats]:
    """A straight line of mean 0 and length 1, and the rising half of a Hann window."""
    ramp = np.arange(length) - (length - 1) / 2
    fading = max(1, round(_FADE * length))
    return ramp / math.sqrt(np.square(ramp).sum()), np.sin(np.pi / 2 * (np.arange(fading) + 0.5) / fading) ** 2
