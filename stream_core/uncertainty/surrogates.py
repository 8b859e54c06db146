"""Surrogate series, and the verdict between monofractal and multifractal that they allow."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError, choices
from stream_core.fractal.batch import mfdfa
from stream_core.fractal.plan import Integrate
from stream_core.numeric.arrays import Floats, real_series, whole_number
from stream_core.numeric.input_checks import merged, screen

Kind = Literal["shuffled", "iaaft", "gaussian"]
Verdict = Literal["monofractal", "multifractal"]

_KINDS: tuple[Kind, ...] = get_args(Kind)
_ITERATIONS = 16
_LEVEL = 0.05
# Δα must exceed the Gaussian surrogates' by this many standard deviations, which adds almost no false verdicts.
_GAUSSIAN_MARGIN = 5.0


@dataclass(frozen=True, slots=True)
class Multifractality:
    """The `verdict`, or None. `p_…` is the chance of a Δα as large as `width` among the surrogates' `…_widths`."""

    verdict: Verdict | None
    width: float
    p_shuffled: float
    p_iaaft: float
    shuffled_widths: Floats
    iaaft_widths: Floats
    flags: tuple[str, ...]


def surrogate(x: ArrayLike, kind: Kind = "iaaft", seed: int = 1) -> Floats:
    """A randomised copy of a signal, such as `multifractality` tests against.

    Parameters
    ----------
    x : array_like, shape (samples,)
    kind : {"iaaft", "shuffled", "gaussian"}
        "shuffled" keeps the values, "gaussian" the power spectrum, and "iaaft" (iterated amplitude-adjusted Fourier
        transform) both.
    seed : int

    Returns
    -------
    ndarray, shape (samples,)
        In the unit of x.

    Examples
    --------
    >>> sorted(surrogate([3, 1, 4, 1, 5]).tolist())
    [1.0, 1.0, 3.0, 4.0, 5.0]
    """
    from scipy import fft

    samples = real_series(x, "x").astype(np.float64)
    if kind not in _KINDS:
        raise InputError(f"There is no surrogate {kind!r}. {choices(str(kind), _KINDS)}")
    if samples.size < 2 or not np.isfinite(samples).all():
        raise InputError("x must have two or more samples, and no missing values.")
    random = np.random.default_rng(whole_number(seed, "seed", 0, 2**63 - 1))
    series = random.permutation(samples)
    if kind == "gaussian":
        phases = np.angle(fft.rfft(random.normal(size=samples.size)))
        series = (
            fft.irfft(np.abs(fft.rfft(samples - samples.mean())) * np.exp(1j * phases), samples.size) + samples.mean()
        )
    elif kind == "iaaft":
        ranked = np.sort(samples)
        amplitudes = np.abs(fft.rfft(samples))
        for _ in range(_ITERATIONS):
            spectrum = fft.rfft(series)
            series[np.argsort(fft.irfft(spectrum * (amplitudes / (np.abs(spectrum) + 1e-300)), samples.size))] = ranked
    return series


def multifractality(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    order: int = 1,
    integrate: Integrate = True,
    *,
    count: int = 39,
    seed: int = 1,
) -> Multifractality:
    """Test whether Δα is larger than that of shuffled and IAAFT surrogates of the same length.

    The verdict is "multifractal" if Δα exceeds the IAAFT surrogates at the 5% level: neither length, nor the
    distribution of the values, nor their linear correlation then explains it. Those of a cascade are multifractal
    themselves, through skewed values and correlation together. So it is also enough to exceed the shuffled ones and to
    lie far beyond Gaussian ones. "monofractal" means only that neither was shown. Of a walk, the steps are reordered.
    This rule is Fractalung's own.

    Parameters
    ----------
    x, scales, q, order, integrate
        As for `mfdfa`.
    count, seed : int
        The number of surrogates of each kind, 19 or more, and the seed of their random numbers.

    Returns
    -------
    Multifractality
        The `verdict`, or None; Δα as `width`; `shuffled_widths` and `iaaft_widths`, shape (count,); the p-values
        `p_shuffled` and `p_iaaft`; `flags`.

    Examples
    --------
    >>> multifractality(np.random.default_rng(1).normal(size=2048)).verdict
    'monofractal'
    """
    count = whole_number(count, "count", 19, 9999)
    seed = whole_number(seed, "seed", 0, 2**48)
    samples, flags, usable = screen(x, 256, 1 << 22)
    own = mfdfa(samples, scales, q, order, integrate) if usable else None
    if own is None or math.isnan(own.width):
        flags = merged(flags, own.flags if own else ())
        return Multifractality(None, math.nan, math.nan, math.nan, np.empty(0), np.empty(0), flags)
    steps = samples if own.integrated else np.diff(samples)
    shuffled, iaaft, gaussian = (
        np.array([mfdfa(surrogate(steps, kind, seed * 10000 + n), own.scales, q, order).width for n in range(count)])
        for kind in _KINDS
    )
    chances = [(1 + int((~(widths < own.width)).sum())) / (count + 1) for widths in (shuffled, iaaft)]
    is_cascade = chances[0] <= _LEVEL and own.width > gaussian.mean() + _GAUSSIAN_MARGIN * gaussian.std()
    verdict: Verdict = "multifractal" if chances[1] <= _LEVEL or is_cascade else "monofractal"
    return Multifractality(verdict, own.width, chances[0], chances[1], shuffled, iaaft, own.flags)
