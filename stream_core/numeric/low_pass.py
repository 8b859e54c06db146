"""The filter that parts breathing from a forced oscillation, and the block means that make it cheap."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from stream_core.numeric.arrays import Floats

# It passes what is under 1.2 Hz, halves 2 Hz, and leaves a 3000th of what is over 2.8 Hz.
CUTOFF_HZ = 2.0
# How far the filter looks to each side.
REACH_S = 1.35
_KAISER_BETA = 6.8
# Faster signals are first averaged in blocks, down to this rate or a little more.
_WORKING_RATE_HZ = 200
# An output is missing if missing samples make up more than this share of it.
_MOST_MISSING_WEIGHT = 0.005
_ROWS_AT_ONCE = 1024


def block_length(rate: float) -> int:
    """Return how many samples are averaged into one before the filter."""
    return max(1, int(rate // _WORKING_RATE_HZ))


def block_means(samples: Floats, length: int) -> Floats:
    """Return the mean of each whole block of `length` samples."""
    if length == 1:
        return samples
    return np.asarray(samples[: samples.size // length * length].reshape(-1, length).sum(axis=1) / length)


def spans_of(samples: Floats, length: int, step: int) -> Floats:
    """Return a view with a row of `length` samples at every `step`-th place. It may have no rows."""
    count = max(0, (samples.size - length) // step + 1)
    (stride,) = samples.strides
    return as_strided(samples, (count, length), (step * stride, stride), writeable=False)


@lru_cache(maxsize=16)
def low_pass_weights(rate: float) -> Floats:
    """Return the weights of the filter at `rate` Hz: a sinc in a Kaiser window. Being symmetric, it shifts no phase."""
    reach = round(REACH_S * rate)
    weights = np.sinc(2 * CUTOFF_HZ / rate * np.arange(-reach, reach + 1)) * np.kaiser(2 * reach + 1, _KAISER_BETA)
    return np.asarray(weights / weights.sum())


def low_passed(samples: Floats, weights: Floats, step: int = 1) -> Floats:
    """Filter at every `step`-th place where all the weights have a sample. Near missing samples the result is NaN."""
    spans = spans_of(np.ascontiguousarray(samples), weights.size, step)
    # Unlike a matrix product, this rounds each row alike however many there are.
    filtered: Floats = np.einsum("ij,j->i", spans, weights)
    (spoilt,) = (~np.isfinite(filtered)).nonzero()
    for first in range(0, spoilt.size, _ROWS_AT_ONCE):
        rows = spoilt[first : first + _ROWS_AT_ONCE]
        filtered[rows] = _filtered_past_holes(spans[rows], weights)
    return filtered


def low_passed_at_full_rate(samples: Floats, rate: float) -> Floats:
    """Filter a stretch, and return a value for each sample that lies at least `REACH_S` from its ends."""
    block = block_length(rate)
    filtered = low_passed(block_means(samples, block), low_pass_weights(rate / block))
    return filtered.repeat(block)


def _filtered_past_holes(spans: Floats, weights: Floats) -> Floats:
    """Filter each row without its missing samples. Far from the centre they hardly count."""
    is_there = np.isfinite(spans)
    sums = (np.where(is_there, spans, 0.0) * weights).sum(axis=1)
    missing = ~is_there * weights
    is_usable = np.abs(missing).sum(axis=1) <= _MOST_MISSING_WEIGHT
    return np.asarray(sums / np.where(is_usable, 1 - missing.sum(axis=1), np.nan))
