"""Every ridge of a spectrogram that might be a tone, faint ones included, and what is measured along each."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel
from stream_core.sounds.preparation import Singles
from stream_core.sounds.ridges import NEAR_BINS, traced_paths
from stream_core.sounds.spectrogram import MOST_RISE_DB, Spectrogram

_LEAST_EXCESS_DB = 7.0
# A ridge sounds while it has this height, or this share of its usual height if that is more. It has ended once the
# shortfalls of its frames add up to `_BREAK_DB`.
_SOUNDING_DB = 6.0
_SOUNDING_SHARE = 0.4
_BREAK_DB = 17.0
# A loud tone is this wide on either side, and a second path may run along its edge.
_SKIRT_BINS = 5
# More height than this makes a tone no more certain.
_MOST_HEIGHT_DB = 25.0


class RidgeMeans(NamedTuple):
    """Means along each ridge, shape (ridges,). All are in dB but `bin`, `squared_bin` and `glide`."""

    height: Floats
    """Over the spectrum on both sides."""
    capped_height: Floats
    sharpness: Floats
    """Over the cells 31 Hz to either side."""
    level: Floats
    rise: Floats
    """Over the usual level at its pitch."""
    masking: Floats
    """Under the strongest pitch of the same moment."""
    flutter: Floats
    """How much its level bends from frame to frame."""
    low_rise: Floats
    middle_rise: Floats
    middle_jumps: Floats
    """How much the middle band changes from frame to frame."""
    bin: Floats
    squared_bin: Floats
    glide: Floats
    """In bins a frame, up or down."""
    overtone: Floats
    """The height an octave above it."""
    undertone: Floats
    """The height an octave below it."""


class RidgeTable(NamedTuple):
    """Ridge n crosses `sizes[n]` frames from `firsts[n]` on. Its bins are in `bins`, from `places[n]` on."""

    bins: Integers
    places: Integers
    sizes: Integers
    firsts: Integers
    means: RidgeMeans

    @property
    def spread_bins(self) -> Floats:
        """The standard deviation of each ridge's bins."""
        return np.sqrt(np.abs(self.means.squared_bin - self.means.bin**2))

    def cells(self, number: int) -> tuple[Integers, Integers]:
        """The frames and the bins of one ridge."""
        size = self.sizes[number]
        return self.firsts[number] + np.arange(size), self.bins[self.places[number] :][:size]


def ridge_table(spectrogram: Spectrogram, least_frames: int) -> RidgeTable:
    """Trace and measure the ridges, the strongest first."""
    heights = spectrogram.heights
    bins, paths = traced_paths(heights, least_frames, _LEAST_EXCESS_DB)
    parts = np.empty((int(paths[:, 1].sum()) // least_frames, 3), np.int64)
    work = np.empty((2, len(heights)), np.float32)
    parts = parts[: _sounding_parts(heights, bins, paths, least_frames, work, parts)]
    parts = parts[: _drop_edges(bins, parts, np.zeros(heights.shape, np.bool_))]
    sums = np.zeros((len(parts), len(RidgeMeans._fields)))
    by_frame = spectrogram.strongest, spectrogram.low_rise, spectrogram.middle_rise
    _add_up(spectrogram.levels, heights, spectrogram.usual, *by_frame, bins, parts, sums)
    places, sizes, firsts = parts.T.copy()
    return RidgeTable(bins, places, sizes, firsts, RidgeMeans(*(sums.T / sizes)))


@kernel
def _add_up(
    levels: Singles,
    heights: Singles,
    usual: Singles,
    strongest: Singles,
    low_rise: Singles,
    middle_rise: Singles,
    bins: Integers,
    parts: Integers,
    sums: Floats,
) -> None:
    """Add up the fields of `RidgeMeans` along each ridge, in their order."""
    for number in range(len(parts)):
        place = parts[number, 0]
        last_level = 0.0
        last_step = 0.0
        for at in range(parts[number, 1]):
            frame = parts[number, 2] + at
            own = bins[place + at]
            level = levels[frame, own]
            beside = (levels[frame, own - NEAR_BINS] + levels[frame, own + NEAR_BINS]) / 2
            sums[number, 0] += heights[frame, own]
            sums[number, 1] += min(heights[frame, own], _MOST_HEIGHT_DB)
            sums[number, 2] += min(level - beside, _MOST_HEIGHT_DB)
            sums[number, 3] += level
            sums[number, 4] += min(level - usual[own], MOST_RISE_DB)
            sums[number, 5] += strongest[frame] - level
            sums[number, 6] += abs(level - last_level - last_step) if at > 1 else 0.0
            sums[number, 7] += low_rise[frame]
            sums[number, 8] += middle_rise[frame]
            sums[number, 9] += abs(middle_rise[frame] - middle_rise[frame - 1]) if at else 0.0
            sums[number, 10] += own
            sums[number, 11] += own * own
            sums[number, 12] += abs(own - bins[place + at - 1]) if at else 0
            sums[number, 13] += heights[frame, min(2 * own, heights.shape[1] - 1)]
            sums[number, 14] += heights[frame, own // 2]
            last_step = level - last_level
            last_level = level


@kernel
def _sounding_parts(
    heights: Singles, bins: Integers, paths: Integers, least_frames: int, work: Singles, parts: Integers
) -> int:
    """A strong path coasts through noise to the next breath's wheeze. Cut it where nothing sounds.

    Rows of `parts` are like those of `paths`. Returns their number.
    """
    count = 0
    for number in range(len(paths)):
        place = paths[number, 0]
        size = paths[number, 1]
        first = paths[number, 2]
        along = work[0][:size]
        for at in range(size):
            along[at] = heights[first + at, bins[place + at]]
        sounding_db = max(_SOUNDING_DB, _SOUNDING_SHARE * _upper_quartile(along, work[1]))
        start = stop = 0
        total = best = 0.0
        for at in range(size + 1):
            total += along[at] - sounding_db if at < size else -math.inf
            if total > best:
                best = total
                stop = at + 1
            elif total <= max(0, best - _BREAK_DB):
                if stop - start >= least_frames:
                    parts[count, 0] = place + start
                    parts[count, 1] = stop - start
                    parts[count, 2] = first + start
                    count += 1
                start = at + 1
                total = best = 0.0
    return count


@kernel
def _drop_edges(bins: Integers, parts: Integers, covered: NDArray[np.bool_]) -> int:
    """Close up `parts` without those that mostly run along an earlier one, and return how many are left."""
    count = 0
    for number in range(len(parts)):
        place = parts[number, 0]
        size = parts[number, 1]
        first = parts[number, 2]
        shared = 0
        for at in range(size):
            shared += covered[first + at, bins[place + at]]
        if 2 * shared > size:
            continue
        for at in range(size):
            for beside in range(-_SKIRT_BINS, _SKIRT_BINS + 1):
                covered[first + at, bins[place + at] + beside] = True
        parts[count, 0] = place
        parts[count, 1] = size
        parts[count, 2] = first
        count += 1
    return count


@kernel
def _upper_quartile(values: Singles, work: Singles) -> float:
    """The value that a quarter of `values` reach, or 0 if it is too low to raise the height at which a ridge sounds."""
    wanted = values.size - 3 * values.size // 4
    count = 0
    for value in values:
        if _SOUNDING_SHARE * value > _SOUNDING_DB and (count < wanted or value > work[count - 1]):
            at = min(count, wanted - 1)
            while at and work[at - 1] < value:
                work[at] = work[at - 1]
                at -= 1
            work[at] = value
            count = min(count + 1, wanted)
    return float(work[count - 1]) if count == wanted else 0.0
