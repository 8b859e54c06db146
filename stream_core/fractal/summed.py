"""Kernels for the rolling DFA exponent of a walk: q = 2 of the summed signal, beside the walk's own moments.

`cells` has the shape (scales, hops, SUMMED_COLUMNS), and is a ring like that of the moments.
"""

import math

from stream_core.fractal.detrending import COUNT, FIRST, OUTPUT, SCALE
from stream_core.numeric.arrays import Floats, Integers
from stream_core.numeric.jit import kernel

_TOTAL, _SEGMENTS = range(2)
SUMMED_COLUMNS = 2


@kernel
def add_summed(variances: Floats, grids: Integers, hop: int, oldest: int, cells: Floats) -> None:
    """Add each usable segment to the cell in which it starts. Grids count from the start of the cell `oldest`."""
    for i in range(len(cells)):
        for segment in range(grids[i, COUNT]):
            variance = variances[grids[i, OUTPUT] + segment]
            if variance > 0:
                cell = (oldest + (grids[i, FIRST] + segment * grids[i, SCALE]) // hop) % cells.shape[1]
                cells[i, cell, _TOTAL] += variance
                cells[i, cell, _SEGMENTS] += 1


@kernel
def summed_exponent(cells: Floats, log_scales: Floats) -> float:
    """Return the slope of ln F(2) against ln s. It is NaN if over half of the scales have no segment."""
    used = 0.0
    sum_x = 0.0
    sum_y = 0.0
    sum_xx = 0.0
    sum_xy = 0.0
    for i in range(len(cells)):
        total = 0.0
        segments = 0.0
        for cell in range(cells.shape[1]):
            total += cells[i, cell, _TOTAL]
            segments += cells[i, cell, _SEGMENTS]
        if segments:
            x = log_scales[i] - log_scales[0]
            y = math.log(total / segments) / 2
            used += 1
            sum_x += x
            sum_y += y
            sum_xx += x * x
            sum_xy += x * y
    spread = used * sum_xx - sum_x * sum_x
    return (used * sum_xy - sum_x * sum_y) / spread if 2 * used >= len(cells) and spread > 1e-12 else math.nan
