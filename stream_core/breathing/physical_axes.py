"""The box count of Ionescu, Machado and De Keyser, on axes that are the same for every patient.

A box of size ε is ε·0.01 kPa wide. It is as high in the pseudophase plot, and ε·0.01 mL high in the PV loop.

The dimension grows with a loop's size only along an axis on which the boxes run from far smaller than the loop to
larger. The pressure axis does that from quiet breathing at the mouth to a ventilator. On the volume axis even the
largest box, 5 mL, fits into a newborn's breath. So the PV dimension follows the loop's mean width, which is the work
per litre, and is comparable between a newborn and an adult. Boxes as high as an adult's breath would make it follow
the depth of each breath more than the load.
"""

import math

import numpy as np

from stream_core.events import Values
from stream_core.fractal.fixed_boxes import mean_box_counts
from stream_core.numeric.arrays import Floats

BOX_KPA = 0.01
BOX_L = 1e-5
BOX_SIZES: Floats = np.exp2(np.arange(-4, 10))
# Outside these ranges the count hardly follows the loop any more, and a unit is probably wrong.
_SWING_KPA = (0.0025, 12.0)
_VOLUME_L = (0.001, 12.0)
_LOG_FINENESS = -np.log(BOX_SIZES)
_SLOPE_WEIGHTS = (_LOG_FINENESS - _LOG_FINENESS.mean()) / _LOG_FINENESS.var() / BOX_SIZES.size
# Least squares as weights of the logarithms of the counts: for the slope, and for the intercept.
_LINE_FIT = np.array([_SLOPE_WEIGHTS, 1 / BOX_SIZES.size - _SLOPE_WEIGHTS * _LOG_FINENESS.mean()])


def is_on_scale(swing_kpa: float, depth_l: float | None) -> bool:
    """Whether the axes can hold loops with these ranges of pressure and, if it is known, of volume."""
    if depth_l is not None and not _VOLUME_L[0] <= depth_l <= _VOLUME_L[1]:
        return False
    return _SWING_KPA[0] <= swing_kpa <= _SWING_KPA[1]


def physical_counts(pressures: Floats, volumes: Floats, delayed_pressures: Floats) -> list[Values]:
    """Fit Fd and C in N(ε) = C·(1/ε)^Fd to closed curves in kPa and L, with a row for each breath.

    If `volumes` is empty, the PV loop's values are left out.
    """
    all_values: list[Values] = [{} for _ in pressures]
    across = pressures / BOX_KPA
    for name, against in (("pv", volumes / BOX_L), ("ppp", delayed_pressures / BOX_KPA)):
        if against.size:
            logs = np.log(mean_box_counts(across, against, BOX_SIZES))
            # Unlike a matrix product, this rounds each row alike however many there are.
            fits = (logs[:, None] * _LINE_FIT).sum(axis=2)
            for values, (dimension, log_constant) in zip(all_values, fits.tolist(), strict=True):
                values[f"{name}_physical_dimension"] = dimension
                values[f"{name}_physical_constant"] = math.exp(log_constant)
    return all_values
