"""Zeroing a sensor, and finding the gain of a flow sensor from strokes of a syringe."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats

TOLERANCE = 0.03
_BLOCKS = 12
_SMOOTHING_S = 0.1
_REST_S = 0.7
_SHORTEST_STROKE_S = 0.2
# A stroke under this share of the largest one is taken for a knock on the tube.
_SMALLEST_STROKE = 0.2


@dataclass(frozen=True, slots=True)
class Zero:
    """The reading at rest, and how far a smoothed reading must be from it to mean flow."""

    level: float
    threshold: float


@dataclass(frozen=True, slots=True)
class Stroke:
    """One pull or push: its signed `volume` in reading × seconds, and how long it would take at its middle speed."""

    volume: float
    seconds: float


def find_zero(readings: Floats, name: str) -> Zero:
    """Find the zero from readings in still air. Readings that are not steady are refused."""
    blocks = readings[: readings.size // _BLOCKS * _BLOCKS].reshape(_BLOCKS, -1)
    if blocks.shape[1] < 2 or not np.isfinite(blocks).all():
        raise InputError(f"{name} gave too few valid samples to zero it. Run `fractalung check`.")
    levels = np.unique(readings)
    step = float(np.diff(levels).min()) if levels.size > 1 else 0.0
    noise = float(np.median(blocks.std(axis=1)))
    wander = float(np.ptp(blocks.mean(axis=1)))
    if wander > 3 * noise + step:
        raise InputError(f"{name} was not steady. Take the patient and the syringe off, and try again.")
    return Zero(float(readings.mean()), 2 * noise + wander + step)


def find_strokes(readings: Floats, rate: float, zero: Zero) -> list[Stroke]:
    """Measure each stroke that is over."""
    flow = readings - zero.level
    width = 2 * round(_SMOOTHING_S * rate / 2) + 1
    if flow.size <= width:
        return []
    sums = np.concatenate(([0.0], np.pad(flow, width // 2).cumsum()))
    smooth = (sums[width:] - sums[:-width]) / width
    direction = np.sign(smooth) * (np.abs(smooth) > zero.threshold)
    edges = [0, *(np.flatnonzero(np.diff(direction)) + 1).tolist(), flow.size]
    lobes = [(a, b) for a, b in pairwise(edges) if direction[a] and b - a >= _SHORTEST_STROKE_S * rate]
    least = _SMALLEST_STROKE * max((abs(flow[a:b].sum()) for a, b in lobes), default=0)
    lobes = [(a, b) for a, b in lobes if abs(flow[a:b].sum()) >= least]
    if not lobes:
        return []
    # A stroke runs from one turn of the plunger to the next, so its slow ends and any halt in it count too.
    volume = np.concatenate(([0.0], flow.cumsum())) / rate
    rest = round(_REST_S * rate)
    turns = [max(0, lobes[0][0] - rest)]
    for (start, stop), (after, _) in pairwise(lobes):
        if direction[start] != direction[after]:
            turns.append(stop + int((direction[start] * volume[stop : after + 1]).argmax()))
    if lobes[-1][1] + rest <= flow.size and not direction[-1]:
        turns.append(lobes[-1][1] + rest)
    return [_stroke(volume[first : last + 1], rate) for first, last in pairwise(turns)]


def _stroke(volume: Floats, rate: float) -> Stroke:
    """Time a stroke by the middle 80% of its volume, which leaves out the rests at its ends."""
    moved = float(volume[-1] - volume[0])
    done = np.maximum.accumulate(np.abs(volume - volume[0]))
    first, last = np.searchsorted(done, [0.1 * abs(moved), 0.9 * abs(moved)]).tolist()
    return Stroke(moved, max(1, last - first) / rate / 0.8)


def flow_gain(strokes: list[Stroke], syringe_l: float) -> tuple[float, list[float]]:
    """Find the L/s of one unit of reading, signed so that the first stroke is an inspiration; and each stroke's L."""
    gain = syringe_l / float(np.mean([abs(stroke.volume) for stroke in strokes]))
    volumes = [abs(stroke.volume) * gain for stroke in strokes]
    if any(abs(volume / syringe_l - 1) > TOLERANCE for volume in volumes):
        raise InputError(
            f"The strokes differ by over {TOLERANCE:.0%}: {', '.join(f'{volume:.2f}' for volume in volumes)} L. "
            "Check for leaks, move the plunger from stop to stop, and try again."
        )
    return gain if strokes[0].volume > 0 else -gain, volumes
