"""Fluctuation analysis with one exponent: detrended, and standard."""

import numpy as np
from numpy.typing import ArrayLike

from stream_core.fractal.batch import segment_table
from stream_core.fractal.detrending import COUNT, FLAT, MISSING, OUTPUT
from stream_core.fractal.plan import make_plan
from stream_core.fractal.power_law import PowerLaw, checked_scales, fit_power_law, length_flags, no_power_law
from stream_core.numeric.arrays import kernel_input, real_series
from stream_core.numeric.clipping import looks_clipped
from stream_core.numeric.flatness import looks_flat
from stream_core.numeric.input_checks import merged, screen


def dfa(x: ArrayLike, scales: ArrayLike | None = None, order: int = 1, *, both_ends: bool = True) -> PowerLaw:
    """Detrended fluctuation analysis: F(s) ~ s**α, with F the RMS of the profile about its trend in segments of s.

    This is `mfdfa` at q = 2, as Gospodinova, Gospodinov and Georgieva-Tsaneva apply it to RR intervals.

    Parameters
    ----------
    x : array_like, shape (samples,)
    scales : array_like of int, optional
        By default 16 of them, from 16 samples to a quarter of the series.
    order : {1, 2, 3}
        Degree of the trend.
    both_ends : bool
        False cuts segments from the start alone, and keeps flat ones, as PhysioNet's `dfa` does.

    Returns
    -------
    PowerLaw
        `value` is α, and F is in the unit of x. `scales` in samples, and `fluctuation` and `fitted` at each, shape
        (scales,); the fit's `r2`; `flags`.

    Examples
    --------
    >>> round(dfa(np.random.default_rng(1).normal(size=32768)).value, 1)
    0.5
    """
    samples = kernel_input(real_series(x, "x"))
    plan = make_plan(samples.size, scales, q=None, order=order, flat_levels=3)
    if not samples.size:
        return no_power_law(plan.scales.copy(), ("too_short",))
    grids, variances = segment_table(samples, plan, integrate=True, guarded=both_ends)
    stops = (grids[:, OUTPUT] + grids[:, COUNT])[int(both_ends) :: 2]
    parts = [variances[start:stop] for start, stop in zip(grids[::2, OUTPUT], stops, strict=True)]
    kept = [part[part > 0] if both_ends else part[part != MISSING].clip(0) for part in parts]
    fluctuation = np.sqrt([part.mean() if part.size else np.nan for part in kept])
    few_left = 2 * np.count_nonzero(fluctuation > 0) < fluctuation.size
    faults = {
        "flat": looks_flat(samples, plan.flat_rule) or (few_left and any(FLAT in part for part in parts)),
        "gap": any(MISSING in part for part in parts),
        "clipped": looks_clipped(samples),
    }
    flags = tuple(flag for flag, applies in faults.items() if applies) + length_flags(samples.size, plan.scales)
    return fit_power_law(plan.scales.copy(), fluctuation, flags)


def fluctuation_analysis(x: ArrayLike, scales: ArrayLike | None = None) -> PowerLaw:
    """Standard fluctuation analysis: F(s) ~ s**H, with F the RMS step of the profile over s samples.

    Steps start at every sample. This is the forerunner of `dfa`: no trend is taken out, so H cannot exceed 1.

    Parameters
    ----------
    x : array_like, shape (samples,)
    scales : array_like of int, optional
        By default from 4 samples to a fiftieth of the series, since taking out the mean bends F down beyond that.

    Returns
    -------
    PowerLaw
        `value` is H. `scales` in samples, and `fluctuation` and `fitted` at each, shape (scales,); the fit's `r2`;
        `flags`.

    Examples
    --------
    >>> round(fluctuation_analysis(np.random.default_rng(1).normal(size=32768)).value, 1)
    0.5
    """
    samples, flags, usable = screen(x, 32)
    sizes = checked_scales(scales, 1, (4, samples.size / 50))
    if not usable:
        return no_power_law(sizes, flags)
    unit = np.ptp(samples)
    profile = np.concatenate(([0.0], ((samples - samples.mean()) / unit).cumsum()))
    steps = (profile[size:] - profile[:-size] for size in sizes)
    fluctuation = unit * np.sqrt([step @ step / step.size if step.size > 1 else np.nan for step in steps])
    return fit_power_law(sizes, fluctuation, merged(flags, length_flags(samples.size, sizes)))
