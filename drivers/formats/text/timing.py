"""The rate and the gaps of a table, from its column of times."""

import re
from collections.abc import Sequence

import numpy as np

from drivers.formats.text.layout import Column
from stream_core.arrays import Floats, Integers
from stream_core.errors import InputError

_TIME_NAME = re.compile(
    r"((elapsed|relative|rel|sample|date|unix)[ _]?)?"
    r"(t|time|time[ _]?stamp|zeit|temps|tiempo|tempo|tijd|elapsed|x_value)"
    r"([ _].*)?|s|secs?|seconds|ms|millis(econds)?|micros(econds)?",
    re.IGNORECASE,
)
_COUNTER_NAME = re.compile(r"|#|n|i|no\.?|nr\.?|id|idx|index|row|count(er)?|nseq|samples?([ _]\w+)?|unnamed: 0", re.I)
_SECONDS = ((r"s|secs?|seconds?", 1.0), (r"ms|msec|millis(econds)?", 1e-3), (r"[uµμ]s|micros(econds)?", 1e-6),
            (r"min|minutes?", 60.0))  # fmt: skip


def is_time(column: Column) -> bool:
    named = _TIME_NAME.fullmatch(column.name) is not None
    return column.is_clock or (named and (not column.unit or seconds_per_unit(column) is not None))


def is_counter(column: Column, values: Floats) -> bool:
    """Whether the column only numbers the rows, or is an unnamed column of evenly rising times."""
    steps = np.diff(values)
    if not (_COUNTER_NAME.fullmatch(column.name) and steps.size and np.all(steps > 0)):
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.2) > 0.9)


def seconds_per_unit(column: Column) -> float | None:
    if column.is_clock:
        return 1.0
    word = column.unit or column.name
    return next((factor for pattern, factor in _SECONDS if re.fullmatch(pattern, word, re.IGNORECASE)), None)


def regular_grid(times: Floats, lines: Sequence[int]) -> tuple[float, Integers] | None:
    """Rows per unit of time, and each row's index; None if the times are not even. Times may be rounded or jitter."""
    steps = np.diff(times)
    if not np.isfinite(times).all():
        raise InputError(
            f"Line {lines[int(np.argmin(np.isfinite(times)))]} has no time. Fill it in or remove the line."
        )
    if np.any(steps < 0):
        line = lines[int(np.argmax(steps < 0)) + 1]
        raise InputError(f"Time goes back at line {line}. Sort the rows, or split the file there.")
    if not np.any(steps > 0):
        return None
    limit = 1.5 * np.median(steps[steps > 0])
    if np.mean(steps > limit) > 0.1:
        limit = 1.5 * np.percentile(steps, 95)
    gaps = steps > limit
    period = steps[~gaps].mean()
    strides = np.where(gaps, np.maximum(2, np.rint(np.minimum(steps / period, 1e15))), 1).astype(np.int64)
    indices = np.concatenate(([0], strides.cumsum()))
    period = (times[-1] - times[0]) / indices[-1] if np.sum(steps[gaps]) < np.sum(steps[~gaps]) else period
    scatter = np.ptp(times - indices * period)
    if scatter > 3 * limit:
        return None
    tolerance = max(1e-9, 2 * np.ptp(steps[~gaps]) / np.sum(steps[~gaps]))
    return _roundest(1 / period, min(tolerance, 0.01)), indices


def _roundest(rate: float, tolerance: float) -> float:
    """The number with the fewest digits that the times cannot tell from `rate`."""
    for digits in range(1, 10):
        rounded = float(f"{rate:.{digits}g}")
        if abs(rounded / rate - 1) <= tolerance:
            return rounded
    return float(rate)
