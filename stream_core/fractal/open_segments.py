"""Kernels that fit a long segment as its samples come, so that a rolling update reads only the new ones.

Each scale keeps the line through its unfinished segment. Two adjoining lines merge by the rule in `pieces`. A segment
that is in any doubt, such as one near a gap or a flat stretch, is left to `segment_variances`.
"""

import math

from stream_core.fractal.detrending import (
    COUNT,
    FIRST,
    GRID_COLUMNS,
    OUTPUT,
    SCALE,
    SHORT_SCALE,
    least_trusted,
    segment_variances,
)
from stream_core.fractal.pieces import Line, fit_pieces, fit_stretch, spread_of
from stream_core.fractal.profiles import fill_profile
from stream_core.numeric.arrays import Floats, Integers, Marks
from stream_core.numeric.flatness import count_marks
from stream_core.numeric.jit import inlined, kernel
from stream_core.numeric.scratch import whole_vectors
from stream_core.numeric.simd import WIDTH

# Of an unfinished segment: its line in the last profile, the mean that was taken out of that profile's samples, and the
# variance under which rounding may matter.
_LEVEL, _SLOPE, _RESIDUAL, _MEAN, _LEAST = range(5)
OPEN_COLUMNS = 5


@inlined
def _merged(early: Line, n_early: int, late: Line, n_late: int) -> Line:
    a = float(n_early)
    b = float(n_late)
    spread_a = spread_of(a)
    spread_b = spread_of(b)
    rise = late[0] - early[0]
    slope = (spread_a * early[1] + spread_b * late[1] + a * b / 2 * rise) / spread_of(a + b)
    askew = spread_a * (early[1] - slope) ** 2 + spread_b * (late[1] - slope) ** 2
    apart = a * b / (a + b) * (rise - slope * (a + b) / 2) ** 2
    return early[0] + rise * b / (a + b), slope, early[2] + late[2] + askew + apart


@inlined
def _extend(
    new: Floats, new_flat: Marks, known: int, grids: Integers, integrate: bool, fits: Floats, workspace: Floats,
    variances: Floats,
) -> None:  # fmt: skip
    """Write the variances of the long segments that `new` completes, and empty each grid that needs nothing more."""
    padded = whole_vectors(new.size + WIDTH)
    profile = workspace[:padded]
    pieces = workspace[padded:]
    reach = fill_profile(new, integrate, profile)
    if count_marks(new_flat):
        reach = math.nan
    fit_pieces(profile, new.size, pieces)
    mean = new[0] - profile[0]
    last = profile[new.size - 1] if integrate else 0.0
    for i in range(len(grids)):
        scale = grids[i, SCALE]
        first = grids[i, FIRST] - known
        count = grids[i, COUNT]
        fit = fits[i]
        if scale <= SHORT_SCALE:
            continue
        line = (0.0, 0.0, 0.0)
        least = 0.0
        is_trusted = True
        if first < 0:
            # Another mean tilts a summed profile, and shifts a walk.
            change = fit[_MEAN] - mean
            shift = change * (first + 1) / 2 if integrate else change
            line = fit[_LEVEL] + shift, fit[_SLOPE] + (change if integrate else 0.0), fit[_RESIDUAL]
            least = fit[_LEAST] + least_trusted(scale, 2 * abs(shift), mean)
        for segment in range(count + 1):
            start = max(first, 0)
            stop = min(first + scale, new.size)
            if start < stop:
                more = fit_stretch(profile, pieces, start, stop)
                line = _merged(line, -first, more, stop) if first < 0 else more
                least += least_trusted(scale, reach, mean)
            if segment < count:
                variances[grids[i, OUTPUT] + segment] = variance = line[2] / scale
                is_trusted &= least < variance < math.inf
                first = first + scale
                least = 0.0
        fit[_LEVEL], fit[_SLOPE], fit[_RESIDUAL] = line[0] - last, line[1], line[2]
        fit[_MEAN] = mean
        fit[_LEAST] = least
        if is_trusted:
            grids[i, COUNT] = 0


@kernel
def new_variances(
    x: Floats, flat: Marks, known: int, grids: Integers, spare_grids: Integers, order: int, integrate: bool,
    fits: Floats, workspace: Floats, variances: Floats,
) -> None:  # fmt: skip
    """`segment_variances` of a window whose first `known` samples `fits` has taken in, and takes in the rest.

    `fits` has the shape (scales, OPEN_COLUMNS).
    """
    longest = 0
    for i in range(len(grids)):
        longest = max(longest, grids[i, SCALE])
        for column in range(GRID_COLUMNS):
            spare_grids[i, column] = grids[i, column]
    if order == 1 and longest > SHORT_SCALE:
        _extend(x[known:], flat[known:], known, spare_grids, integrate, fits, workspace, variances)
    segment_variances(x, flat, spare_grids, order, integrate, workspace, variances)
