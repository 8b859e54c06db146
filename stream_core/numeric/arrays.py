"""Array types, and the checks of a caller's samples and numbers."""

import math
import operator
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_core.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Marks = NDArray[np.uint8]
Samples = NDArray[Any]


def real_series(values: ArrayLike, name: str) -> Samples:
    """Return `values` as a one-dimensional array of real numbers, in their own type. Masked values become NaN."""
    try:
        series = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be a flat sequence of numbers, but its rows differ in length.") from None
    if series.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, got {series.dtype}. Convert it to floats first.")
    if series.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, got shape {series.shape}. Pass one channel at a time.")
    if type(values) is not np.ndarray and isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, series)
    return series


def kernel_input(series: Samples) -> Floats:
    """Return the one array type that kernels are compiled for; any other would cost a compilation of its own."""
    floats = np.ascontiguousarray(series, dtype=np.float64)
    return floats if floats.flags.writeable and floats.flags.aligned else floats.copy()


def whole_number(value: int, name: str, least: int, most: int) -> int:
    """Check that the argument `name` is an integer from `least` to `most`, and return it."""
    try:
        number = operator.index(value)
    except TypeError:
        number = least - 1
    if not least <= number <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}, got {value!r}.")
    return number


def positive_number(value: float, name: str) -> float:
    """Check that the argument `name` is a finite number above 0, and return it."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above 0, got {value!r}.")
    return float(value)
