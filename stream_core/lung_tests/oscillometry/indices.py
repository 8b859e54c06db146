"""The usual figures of an impedance curve."""

from itertools import pairwise

import numpy as np

from stream_core.events import Values
from stream_core.lung_tests.oscillometry.guided import AX_PARTIAL
from stream_core.lung_tests.oscillometry.segments import Phasors
from stream_core.lung_tests.oscillometry.tones import MOST_CLOCK_ERROR
from stream_core.numeric.arrays import Floats


def indices(hz: Floats, z: Phasors) -> tuple[Values, list[str], list[str]]:
    """The values, the names of those that are interpolated, and flags. Nothing is extrapolated.

    If resonance lies above the top tone, AX is the area up to that tone, which is less than the whole.
    """
    tones = hz.tolist()
    resistance = z.real.tolist()
    reactance = z.imag.tolist()
    values: Values = dict.fromkeys(("r5", "r20", "r5_r20", "x5", "ax", "fres_hz"))
    interpolated = []
    for name, at, curve in (("r5", 5, resistance), ("r20", 20, resistance), ("x5", 5, reactance)):
        # A tone that was played at 5 Hz is found a little beside that if the sensor's clock is off.
        if tones[0] * (1 - MOST_CLOCK_ERROR) <= at <= tones[-1] * (1 + MOST_CLOCK_ERROR):
            # Reactance goes with 1/f at low frequencies, so it is nearly straight against that.
            values[name] = float(np.interp(-1 / at, -1 / hz, curve) if name == "x5" else np.interp(at, hz, curve))
            interpolated += [] if at in tones else [name]
    r5 = values["r5"]
    r20 = values["r20"]
    x5 = values["x5"]
    if r5 is not None and r20 is not None:
        values["r5_r20"] = r5 - r20
        interpolated += ["r5_r20"] if {"r5", "r20"} & set(interpolated) else []
    points = list(zip(tones, reactance, strict=True))
    rising = next(((low, high) for low, high in pairwise(points) if low[1] < 0 <= high[1]), None)
    if rising:
        (low_hz, below), (high_hz, above) = rising
        values["fres_hz"] = resonance = high_hz - above * (high_hz - low_hz) / (above - below)
        interpolated.append("fres_hz")
        if x5 is not None:
            inside = [point for point in points if 5 < point[0] < resonance]
            values["ax"] = _area_below_zero([(5, x5), *inside, (resonance, 0)]) if resonance > 5 else 0.0
            interpolated.append("ax")
    flags = ["outside_range"] if None in values.values() else []
    if max(reactance) < 0 and x5 is not None and tones[-1] > 5 * (1 + MOST_CLOCK_ERROR):
        values["ax"] = _area_below_zero([(5, x5), *(point for point in points if point[0] > 5)])
        interpolated.append("ax")
        flags.append(AX_PARTIAL)
    return values, interpolated, flags


def _area_below_zero(points: list[tuple[float, float]]) -> float:
    """By the trapezoid rule, from pairs of frequency and reactance."""
    return -sum((high_hz - low_hz) * (low + high) for (low_hz, low), (high_hz, high) in pairwise(points)) / 2
