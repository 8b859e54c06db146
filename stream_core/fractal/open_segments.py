"""Kernels that fit a long segment as its samples come, so that a rolling update reads only the new ones.

Each scale keeps the line through its unfinished segment. Two adjoining lines merge by the rule in `pieces`. A segment
that is in any doubt, such as one near a gap or a flat stretch, is left to `segment_variances`.
"""

import math

from stream_core.fractal.detrending import COUNT, FIRST, OUTPUT, SCALE, SHORT_SCALE, least_trusted
from stream_core.fractal.pieces import Line, fit_pieces, fit_stretch, spread_of
from stream_core.fractal.profiles import fill_profile
from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.flatness import any_marks
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.scratch import whole_vectors
from stream_core.numeric.simd import WIDTH

# Of an unfinished segment: its line in the last profile, the mean that was taken out of that profile's samples, and the
# variance under which rounding may matter.
_LEVEL, _SLOPE, _RESIDUAL, _MEAN, _LEAST = range(5)
OPEN_COLUMNS = 5


@inlined
def _merged(early: Line, early_length: int, late: Line, late_length: int) -> Line:
    """Return the line through two adjoining stretches, given the line through each."""
    early_level, early_slope, early_squares = early
    late_level, late_slope, late_squares = late
    a = float(early_length)
    b = float(late_length)
    spread_a = spread_of(a)
    spread_b = spread_of(b)
    rise = late_level - early_level
    slope = (spread_a * early_slope + spread_b * late_slope + a * b / 2 * rise) / spread_of(a + b)
    early_tilt = early_slope - slope
    late_tilt = late_slope - slope
    offset = rise - slope * (a + b) / 2
    tilted = spread_a * (early_tilt * early_tilt) + spread_b * (late_tilt * late_tilt)
    apart = a * b / (a + b) * (offset * offset)
    return early_level + rise * b / (a + b), slope, early_squares + late_squares + tilted + apart


@kernel
def extend_segments(
    new: Floats,
    new_marks: Marks,
    known: int,
    grids: Integers,
    integrate: bool,
    fits: Floats,
    workspace: Floats,
    variances: Floats,
) -> None:
    """Take the `new` samples, which follow a window's first `known`, into the unfinished segment of each long scale.

    Write the variances of the segments that they complete, and empty each grid that needs nothing more.
    `fits` has the shape (scales, OPEN_COLUMNS).
    """
    padded = whole_vectors(new.size + WIDTH)
    profile = workspace[:padded]
    pieces = workspace[padded:]
    reach = fill_profile(new, integrate, profile)
    if any_marks(new_marks):
        # No variance is trusted then.
        reach = math.nan
    fit_pieces(profile, new.size, pieces)
    mean = new[0] - profile[0]
    last = profile[new.size - 1] if integrate else 0.0
    for i in range(len(grids)):
        scale = grids[i, SCALE]
        if scale <= SHORT_SCALE:
            continue
        first = grids[i, FIRST] - known
        count = grids[i, COUNT]
        fit = fits[i]
        line = (0.0, 0.0, 0.0)
        least = 0.0
        is_trusted = True
        if first < 0:
            # Another mean tilts a summed profile, and shifts a walk.
            change = fit[_MEAN] - mean
            shift = change * (first + 1) / 2 if integrate else change
            tilt = change if integrate else 0.0
            line = (fit[_LEVEL] + shift, fit[_SLOPE] + tilt, fit[_RESIDUAL])
            least = fit[_LEAST] + least_trusted(scale, 2 * abs(shift), mean)
        for segment in range(count + 1):
            start = max(first, 0)
            stop = min(first + scale, new.size)
            if start < stop:
                more = fit_stretch(profile, pieces, start, stop)
                line = _merged(line, -first, more, stop) if first < 0 else more
                least += least_trusted(scale, reach, mean)
            if segment < count:
                variance = line[2] / scale
                variances[grids[i, OUTPUT] + segment] = variance
                is_trusted &= least < variance < math.inf
                first = first + scale
                least = 0.0
        fit[_LEVEL] = line[0] - last
        fit[_SLOPE] = line[1]
        fit[_RESIDUAL] = line[2]
        fit[_MEAN] = mean
        fit[_LEAST] = least
        if is_trusted:
            grids[i, COUNT] = 0
