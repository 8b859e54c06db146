"""The Δα that a Gaussian signal with the same spectrum would have. Only the excess over it is multifractality."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property, lru_cache
from statistics import fmean

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.batch import mfdfa, tables_of_rows
from stream_core.fractal.fitting import ALPHA
from stream_core.fractal.plan import Integrate, Plan, make_plan
from stream_core.fractal.spectrum import Spectrum, misses_much
from stream_core.numeric.arrays import Floats, kernel_input, real_series, whole_number

# The share of a window that fades in, and that fades out. An abrupt end would leak into the quiet parts of the
# spectrum, and those rule the negative moments.
_FADE = 1 / 16
# Live, a signal whose smallest scale has more samples than this is thinned. That adds under 0.05 to a surrogate's Δα.
_ENOUGH_SAMPLES = 128
_PHASE_STEPS = 256
_PHASORS = np.exp(2j * np.pi * np.arange(_PHASE_STEPS) / _PHASE_STEPS).astype(np.complex64)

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
    return fmean(_surrogate_widths(samples, plan, own.integrated, count, np.random.default_rng(seed)))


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
        # Of each surrogate: the end of its window, the shape of that window's plot, and its Δα.
        self._made: deque[tuple[int, tuple[float, ...], float]] = deque(maxlen=_KEPT)
        self._allowance = float(AT_ONCE)
        self._check_due = 0
        self._width = math.nan

    @cached_property
    def _random(self) -> "np.random.Generator":
        """Made on first use: a process that only describes the analysis need not load numpy.random."""
        return np.random.default_rng(1)

    def width_for(self, result: Spectrum, window: Floats) -> float:
        """The Gaussian Δα of a result and its samples, or NaN for a faulty window. Ask for each in turn."""
        if "flat" in result.flags:
            return math.nan
        if "gap" in result.flags:
            # No surrogate can be made of this window, but a few missing samples hardly change the spectrum.
            is_recent = result.end < self._check_due + 2 * self._window
            return self._width if is_recent and not misses_much(result) else math.nan
        if result.end >= self._check_due and not math.isnan(result.width):
            self._check_due = result.end + self._window // _CHECKS_PER_WINDOW
            self._width = self._check(result, window)
        return self._width

    def _thinned(self, window: Floats, integrate: bool) -> Floats:
        """Its profile is every `_stride`-th sample of the window's own."""
        samples = window[self._window % self._stride :]
        if self._stride == 1:
            return samples
        return samples.reshape(-1, self._stride).sum(axis=1) if integrate else samples[:: self._stride]

    def _check(self, result: Spectrum, window: Floats) -> float:
        end = result.end
        made = self._made
        logs = result.log_fluctuation_2.tolist()
        if math.isnan(level := sum(logs) / len(logs)):
            return math.nan
        shape = tuple([each - level for each in logs])
        near = _SAME_SHAPE * math.sqrt(len(logs))
        while made and made[0][0] < end - _LIFE_WINDOWS * self._window:
            made.popleft()
        distances = [math.dist(shape, other) for _, other, _ in made]
        alike = [each[2] for each, distance in zip(made, distances, strict=True) if distance < near]
        renewal_due = not made or made[-1][0] <= end - _RENEWAL_WINDOWS * self._window
        count = min(max(_WANTED - len(alike), int(renewal_due)), int(self._allowance))
        self._allowance = min(self._allowance - count + 1 / _CHECKS_PER_WINDOW, AT_ONCE)
        if count:
            samples = self._thinned(window, result.integrated)
            fresh = _surrogate_widths(samples, self._plan, result.integrated, count, self._random)
            made.extend((end, shape, width) for width in fresh)
            alike += fresh
        if alike:
            return fmean(alike)
        # The spectrum changes faster than surrogates may be made, so those of the nearest spectra stand in.
        nearest = np.argsort(distances, kind="stable")[:AT_ONCE].tolist()
        return fmean(made[index][2] for index in nearest) if nearest else math.nan


def _surrogate_widths(x: Floats, plan: Plan, integrate: bool, count: int, random: "np.random.Generator") -> list[float]:
    if not math.isfinite(mean := x.sum() / x.size):
        return []
    ramp, fade = _ramp_and_fade(x.size)
    level = x - mean
    level -= ramp * np.einsum("i,i", ramp, level)
    level[: fade.size] *= fade
    level[x.size - fade.size :] *= fade[::-1]
    amplitudes = np.abs(np.fft.rfft(level))
    # Single precision is faster, and holds 140 dB below the strongest frequency.
    amplitudes = (amplitudes / (amplitudes.max() or 1.0)).astype(np.float32)
    widths = []
    for _ in range(count):
        phases = _PHASORS.take(np.frombuffer(random.bytes(amplitudes.size), np.uint8))
        series = np.fft.irfft(amplitudes * phases, x.size).astype(np.float64)
        widths.append(tables_of_rows(series[None], plan, integrate).item(0, ALPHA, -1))
    return widths


@lru_cache(maxsize=8)
def _ramp_and_fade(length: int) -> tuple[Floats, Floats]:
    """A straight line of mean 0 and length 1, and the rising half of a Hann window."""
    ramp = np.arange(length) - (length - 1) / 2
    fading = max(1, round(_FADE * length))
    return ramp / math.sqrt(np.square(ramp).sum()), np.sin(np.pi / 2 * (np.arange(fading) + 0.5) / fading) ** 2
