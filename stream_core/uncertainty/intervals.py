"""Confidence intervals for H and Δα."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.batch import mfdfa, segment_table
from stream_core.fractal.detrending import COUNT, FIRST, OUTPUT
from stream_core.fractal.plan import Integrate, Plan, make_plan
from stream_core.fractal.power_law import slopes
from stream_core.numeric.arrays import Floats, kernel_input, real_series
from stream_core.uncertainty.power_law_noise import noise_amplitudes

MAX_SAMPLES = 1 << 20
_BLOCKS = 16
_SIMULATIONS = (240, 1000)
_SIMULATED_SAMPLES = 1 << 24
# The jackknife's error is used only if it is this many times the simulated one, which seldom happens by chance.
_JACKKNIFE_MARGIN = 1.4


@dataclass(frozen=True, slots=True)
class Interval:
    """A `value` between `low` and `high`."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True)
class Confidence:
    """The intervals of `hurst` and `width`, and the `flags` of their MF-DFA."""

    hurst: Interval
    width: Interval
    flags: tuple[str, ...]


def confidence_intervals(
    x: ArrayLike,
    scales: ArrayLike | None = None,
    q: ArrayLike | None = None,
    order: int = 1,
    integrate: Integrate = True,
    *,
    level: float = 0.95,
) -> Confidence:
    """Intervals for the H and Δα that `mfdfa` gives on average for such a signal, at this length and these scales.

    That Δα is above zero even for a monofractal: to tell the two apart, use `multifractality`. The scatter is that of
    simulated Gaussian noise with the same H, unless a jackknife over 16 blocks of the signal shows a clearly larger
    one. The jackknife alone would miss the scatter of scales as long as a block. This procedure is Fractalung's own.

    Parameters
    ----------
    x, scales, q, order, integrate
        As for `mfdfa`, with up to 2**20 samples.
    level : float
        The confidence level, from 0.5 to under 1.

    Returns
    -------
    Confidence
        `hurst` and `width`, each with a `value`, `low` and `high`; the `flags` of the MF-DFA.

    Examples
    --------
    >>> found = confidence_intervals(np.random.default_rng(1).normal(size=4096)).hurst
    >>> found.low < 0.5 < found.high
    True
    """
    from scipy.special import ndtri

    if not 0.5 <= level < 1:
        raise InputError(f"level must be from 0.5 to under 1, such as 0.95, got {level!r}.")
    samples = kernel_input(real_series(x, "x"))
    if samples.size > MAX_SAMPLES:
        raise InputError(f"x has {samples.size} samples, over the {MAX_SAMPLES} allowed. Analyse it in parts.")
    own = mfdfa(samples, scales, q, order, integrate)
    reach = np.full(2, np.nan)
    if not math.isnan(own.width):
        plan = make_plan(samples.size, scales, q, order, 3)
        tail = (1 + level) / 2
        like = round(min(max(own.hurst, 0.1), 1.9), 1)
        errors = _gaussian_errors(samples.size, tuple(own.scales.tolist()), tuple(own.q.tolist()), order, like)
        simulated = np.quantile(errors, level, axis=0)
        seen = ndtri(tail) * _jackknife(samples, plan, own.integrated)
        reach = np.where(seen > _JACKKNIFE_MARGIN * simulated, seen, simulated)
    hurst, width = reach.tolist()
    return Confidence(
        Interval(own.hurst, own.hurst - hurst, own.hurst + hurst),
        Interval(own.width, float(np.maximum(own.width - width, 0)), own.width + width),
        own.flags,
    )


@lru_cache(maxsize=256)
def _gaussian_errors(length: int, scales: tuple[int, ...], q: tuple[float, ...], order: int, hurst: float) -> Floats:
    random = np.random.default_rng(1)
    amplitudes = noise_amplitudes(length, hurst)
    found = []
    for _ in range(int(np.clip(_SIMULATED_SAMPLES // length, *_SIMULATIONS)) // 2):
        noise = np.fft.irfft(amplitudes * random.normal(size=2 * amplitudes.size).view(complex))
        found += [(each.hurst, each.width) for each in (mfdfa(half, scales, q, order) for half in noise.reshape(2, -1))]
    return np.asarray(np.abs(found - np.mean(found, axis=0)))


def _jackknife(x: Floats, plan: Plan, integrate: bool) -> Floats:
    """The standard errors of H and Δα. A segment loses the share of its weight that lies in the block left out."""
    grids, variances = segment_table(x, plan, integrate)
    edges = np.linspace(0, x.size, _BLOCKS + 1)[:, None]
    q = plan.q
    log_f: dict[int, Floats] = {}
    for scale, both in zip(plan.scales.tolist(), grids.reshape(-1, 2, grids.shape[1]), strict=True):
        starts = np.concatenate([grid[FIRST] + scale * np.arange(grid[COUNT]) for grid in both])
        values = variances[both[0, OUTPUT] :][: starts.size]
        starts = starts[values > 0]
        logs = np.log(values[values > 0])[:, None] / 2
        if starts.size < 2:
            continue
        weights = 1 - (np.minimum(starts + scale, edges[1:]) - np.maximum(starts, edges[:-1])).clip(0) / scale
        peaks = (q * logs).max(axis=0)
        with np.errstate(all="ignore"):
            weights /= weights.sum(axis=1, keepdims=True)
            log_f[scale] = np.where(q == 0, weights @ logs, (np.log(weights @ np.exp(q * logs - peaks)) + peaks) / q)
    if len(log_f) < 2:
        return np.full(2, np.nan)
    with np.errstate(all="ignore"):
        h = slopes(np.log(list(log_f)), np.reshape(list(log_f.values()), (len(log_f), -1))).reshape(_BLOCKS, -1)
        ordered = plan.ascending
        widths = np.ptp(np.gradient(q[ordered] * h[:, ordered], q[ordered], axis=1), axis=1)
        return np.asarray(np.sqrt((_BLOCKS - 1) * np.var([h[:, -1], widths], axis=1)))
