"""One straight line on a log-log plot."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_core.errors import InputError
from stream_core.fractal.fitting import POOR_R2, POOR_SCATTER, SHORTEST_SERIES
from stream_core.fractal.plan import are_narrow, log_spaced_scales
from stream_core.numeric.arrays import Floats, Integers, real_series
from stream_core.numeric.input_checks import merged


@dataclass(frozen=True, slots=True)
class PowerLaw:
    """An exponent, `value`, and the plot behind it: `fluctuation` and `fitted` at each of `scales`, in samples."""

    value: float
    flags: tuple[str, ...]
    scales: Integers
    fluctuation: Floats
    fitted: Floats
    r2: float


def slopes(x: Floats, y: Floats) -> Floats:
    """Return the least-squares slope of `y`, or of each of its columns."""
    centred = x - x.sum() / x.size
    return np.asarray(centred @ y / (centred @ centred))


def fit_power_law(scales: Integers, fluctuation: Floats, flags: tuple[str, ...]) -> PowerLaw:
    """Fit the line. Scales without a positive value are left out, and if they are over half there is no exponent."""
    kept = fluctuation > 0
    if len(set(scales[kept].tolist())) < max(2, len(set(scales.tolist())) / 2):
        return no_power_law(scales, flags or ("too_short",))
    x = np.log(scales[kept])
    y = np.log(fluctuation[kept])
    slope = float(slopes(x, y))
    level = y.sum() / y.size
    fitted = level + slope * (np.log(scales) - x.sum() / x.size)
    residuals = y - fitted[kept]
    deviations = y - level
    unexplained = float(residuals @ residuals) / y.size
    spread = float(deviations @ deviations) / y.size
    r2 = 1 - unexplained / spread if spread else 1.0
    poor = r2 < POOR_R2 and math.sqrt(unexplained) > POOR_SCATTER
    return PowerLaw(slope, merged(flags, ("poor_fit",) if poor else ()), scales, fluctuation, np.exp(fitted), r2)


def no_power_law(scales: Integers, flags: tuple[str, ...]) -> PowerLaw:
    """Make the result that has no exponent, for the reason in `flags`."""
    nothing = np.full(scales.size, np.nan)
    return PowerLaw(math.nan, flags, scales, nothing, nothing, math.nan)


def checked_scales(scales: ArrayLike | None, least: int, usual: tuple[float, float]) -> Integers:
    """Check the caller's scales, or give 16 over the `usual` range."""
    if scales is None:
        return log_spaced_scales(usual[0], max(usual[1], 2 * usual[0]), 16)
    sizes = real_series(scales, "scales").astype(np.float64)
    if not all(least <= size < 2**53 and size.is_integer() for size in sizes.tolist()) or len(set(sizes.tolist())) < 2:
        raise InputError(f"scales must be two or more whole numbers of samples, at least {least}, got {sizes[:20]}.")
    return sizes.astype(np.int64)


def length_flags(length: int, scales: Integers) -> tuple[str, ...]:
    """Flag a series that is too short for its scales, or else scales that span too little."""
    if length < max(SHORTEST_SERIES, 4 * scales.max()):
        return ("too_short",)
    return ("narrow_scales",) if are_narrow(scales) else ()
