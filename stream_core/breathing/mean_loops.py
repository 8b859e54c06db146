"""The loops of several breaths together, as Ionescu, Machado and De Keyser take them from a whole trial."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_core.events import Values, present
from stream_core.numeric.arrays import Floats
from stream_core.pictures import LoopPicture

_NAMES = (
    "pv_dimension", "pv_constant", "ppp_dimension", "ppp_constant", "pv_physical_dimension", "pv_physical_constant",
    "ppp_physical_dimension", "ppp_physical_constant", "work_j_l", "ppp_delay_s", "ppp_delay_mi_s",
)  # fmt: skip
_FEWEST_FOR_DELAY = 3
_MOST_FOR_DELAY = 60
_STEPS_PER_BREATH = 128
_LEVELS = 8
_DELAYS_AGREE = 0.25


class MeanLoops(NamedTuple):
    """The mean curves of several breaths, in kPa and L, and the values measured on them."""

    pressure: list[float]
    volume: list[float]
    delayed_pressure: list[float]
    values: Values


def mean_loops(loops: Sequence[LoopPicture]) -> MeanLoops:
    """Average the loops of several breaths by phase, and measure them. What cannot be had is None."""
    # These load numba, which the dashboard does without when it imports `delays_agree`.
    from stream_core.breathing.physical_axes import is_on_scale, physical_counts
    from stream_core.fractal.boxcount import loop_dimension

    def mean(name: str) -> Floats:
        curves = [getattr(loop, name) for loop in loops if getattr(loop, name)]
        return np.asarray(np.mean(curves, axis=0)) if curves else np.empty(0)

    pressure, volume, delayed = map(mean, ("pressure", "volume", "delayed_pressure"))
    values: Values = dict.fromkeys(_NAMES)
    for name, against in (("pv", volume), ("ppp", delayed)):
        if against.size:
            boxes = loop_dimension(pressure, against)
            values |= {f"{name}_dimension": present(boxes.dimension), f"{name}_constant": present(boxes.constant)}
    if pressure.size and is_on_scale(float(np.ptp(pressure)), float(np.ptp(volume)) if volume.size else None):
        values |= physical_counts(pressure[None], volume[None], delayed[None])[0]
    if volume.size and np.ptp(volume) > 0:
        area = pressure @ (np.roll(volume, -1) - np.roll(volume, 1)) / 2
        values["work_j_l"] = float(abs(area) / np.ptp(volume))
    if len(loops) >= _FEWEST_FOR_DELAY:
        values["ppp_delay_s"], values["ppp_delay_mi_s"] = map(present, _delays(loops[:_MOST_FOR_DELAY]))
    return MeanLoops(pressure.tolist(), volume.tolist(), delayed.tolist(), values)


def delays_agree(values: Values) -> bool | None:
    """Whether mutual information confirms a trial's delay T, to a quarter of T. None if there is no T."""
    delay = values.get("ppp_delay_s")
    check = values.get("ppp_delay_mi_s")
    return None if delay is None else check is not None and abs(check - delay) <= _DELAYS_AGREE * delay


def _delays(loops: Sequence[LoopPicture]) -> tuple[float, float]:
    """The first minima, in seconds, of the squared autocorrelation and the mutual information of the joined breaths."""
    step = float(np.median([loop.duration for loop in loops])) / _STEPS_PER_BREATH
    spans = np.concatenate([np.full(len(loop.pressure), loop.duration / len(loop.pressure)) for loop in loops])
    times = spans.cumsum() - spans
    pressure = np.interp(np.arange(0, times[-1], step), times, np.array([p for loop in loops for p in loop.pressure]))
    # The breaths are whole, so their end joins their start.
    squared = np.fft.irfft(np.abs(np.fft.rfft(pressure - pressure.mean())) ** 2, pressure.size) ** 2
    return step * _first_minimum(squared[:_STEPS_PER_BREATH]), step * _first_minimum(_information(pressure))


def _information(pressure: Floats) -> Floats:
    """The mutual information at each lag up to one breath.

    Each sample is shared between neighbouring levels. A plain histogram of so smooth a signal gives a ragged curve,
    whose first minimum is chance.
    """
    low, high = np.percentile(pressure, [2, 98]).tolist()
    levels = np.linspace(low, high, _LEVELS)
    if low == high:
        return np.zeros(_STEPS_PER_BREATH)
    shares = np.exp(-0.5 * ((pressure.clip(low, high)[:, None] - levels) / (levels[1] - levels[0])) ** 2)
    shares /= shares.sum(axis=1, keepdims=True)
    joint = np.array([shares.T @ np.roll(shares, -lag, axis=0) for lag in range(_STEPS_PER_BREATH)]) / pressure.size
    independent = np.outer(shares.mean(axis=0), shares.mean(axis=0))
    return np.asarray((joint * np.log(joint / independent)).sum(axis=(1, 2)))


def _first_minimum(curve: Floats) -> float:
    rises = np.flatnonzero(np.diff(curve) > 0)
    return float(rises[0]) if rises.size and rises[0] else math.nan
