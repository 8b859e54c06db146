"""DFA and MF-DFA of a series with one value for each breath, with an interval and a shuffled control."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats, kernel_input, real_series, whole_number

if TYPE_CHECKING:
    from stream_core.fractal.plan import Plan
    from stream_core.fractal.spectrum import Spectrum

# With fewer, the exponent scatters by more than the differences between people.
FEWEST_BREATHS = 256
# Order 2 takes out the slow drift of a person who settles or falls asleep.
ORDER = 2
# Higher moments of a few hundred values are those of one or two breaths.
Q = tuple(float(order) for order in range(-5, 6))
_SMALLEST_SCALE = 10
_SCALES = 12
# For 95% of a normal distribution, whose spread is estimated from the shuffled or simulated series.
_REACH = 2.0
# As a share of the mean. A ventilator's breaths vary less, and then mostly by rounding.
_LEAST_VARIATION = 0.02


@dataclass(frozen=True, slots=True)
class SeriesVariability:
    """What `breath_variability` finds. A value that cannot be computed is NaN, and `flags` says why.

    Attributes
    ----------
    count : int
        The breaths that were analysed.
    variation : float
        Their standard deviation over their mean.
    dfa, low, high : float
        The DFA exponent and its 95% interval: 0.5 without memory, and towards 1 with more.
    shuffled, shuffled_high : float
        The mean exponent of the same breaths in random order, and what 1 such order in 40 exceeds.
    width, shuffled_width : float
        Δα for q = −5…5, and its mean over the random orders.
    spectrum : Spectrum or None
        The MF-DFA, with h(q) and F(q, s). Its scales are in breaths.
    shuffled_fluctuation : ndarray, shape (scales,)
        The geometric mean of F(2, s) over the random orders.
    flags : tuple of str
        Any of "too_short", "regular" and "poor_fit".
    """

    count: int
    variation: float
    flags: tuple[str, ...]
    dfa: float = math.nan
    low: float = math.nan
    high: float = math.nan
    shuffled: float = math.nan
    shuffled_high: float = math.nan
    width: float = math.nan
    shuffled_width: float = math.nan
    spectrum: "Spectrum | None" = None
    shuffled_fluctuation: Floats | None = None


def breath_variability(x: ArrayLike, *, seed: int = 1) -> SeriesVariability:
    """The memory in a series of breaths, by DFA of order 2 (Peng and others, Ann. Biomed. Eng. 30:683, 2002).

    The scales run from 10 breaths to a quarter of the series. The interval is the error of the same estimate on
    simulated Gaussian series of this length and exponent, so it does not allow for a change of state, such as waking.

    Parameters
    ----------
    x : array_like, shape (breaths,)
        One positive value for each breath, such as its duration or volume, in any unit. NaN is left out, and the
        breaths on either side are joined. At least 256 must remain.
    seed : int
        For the shuffled and the simulated series.

    Returns
    -------
    SeriesVariability

    Examples
    --------
    >>> found = breath_variability(np.random.default_rng(1).normal(4, 0.5, size=1000))
    >>> found.low < 0.5 < found.high, found.dfa > found.shuffled_high
    (True, False)
    """
    seed = whole_number(seed, "seed", 0, 2**63 - 1)
    values = kernel_input(real_series(x, "x"))
    values = values[np.isfinite(values)]
    count = values.size
    mean = abs(float(values.mean())) if values.size > 1 else 0.0
    variation = float(values.std()) / mean if mean else math.nan
    if count < FEWEST_BREATHS:
        return SeriesVariability(count, variation, ("too_short",))
    if variation < _LEAST_VARIATION:
        return SeriesVariability(count, variation, ("regular",))
    return _analyse(values, variation, seed)


@lru_cache(maxsize=16)
def _plan(count: int) -> "Plan":
    from stream_core.fractal.plan import log_spaced_scales, make_plan

    # Durations are whole samples, so a stretch on two or three values is no fault.
    return make_plan(count, log_spaced_scales(_SMALLEST_SCALE, count // 4, _SCALES), Q, ORDER, 1)


def _analyse(values: Floats, variation: float, seed: int) -> SeriesVariability:
    # These load numba, which a process that only collects breaths can do without.
    from stream_core.fractal.batch import analyse_rows, tables_of_rows
    from stream_core.fractal.fitting import ALPHA, LOG_F, H
    from stream_core.variability.chance import draws, simulated_error

    count = values.size
    plan = _plan(values.size)
    (own,) = analyse_rows(values[None], plan, True)
    if math.isnan(own.hurst) or "flat" in own.flags:
        return SeriesVariability(count, variation, ("regular",))
    orders, spectra = draws(seed, count)
    shuffled = np.concatenate([tables_of_rows(values.take(block), plan, True)[..., -1] for block in orders])
    means = shuffled.mean(axis=0)
    centre = means.item(H)
    scatter = float(shuffled[:, H].std(ddof=1))

    error = simulated_error(spectra, min(max(own.hurst, 0.1), 1.9), seed, count, plan.scales)
    # A few very long breaths scatter the exponent more than Gaussian values do, and the shuffled series show that.
    reach = _REACH * max(error, scatter)
    return SeriesVariability(
        count=count,
        variation=variation,
        flags=tuple(flag for flag in own.flags if flag == "poor_fit"),
        dfa=own.hurst,
        low=own.hurst - reach,
        high=own.hurst + reach,
        shuffled=centre,
        shuffled_high=centre + _REACH * scatter,
        width=own.width,
        shuffled_width=means.item(ALPHA),
        spectrum=own,
        shuffled_fluctuation=np.exp(means[LOG_F:]),
    )
