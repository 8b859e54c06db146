"""Smoothing a blow's flow, and thinning it for a chart. Here expiration is positive, as spirometry draws it."""

from typing import NamedTuple

import numpy as np

from stream_core.numeric.arrays import Floats

_DRAWN_SMOOTHING_S = 0.03
_POINTS = 160


class Curve(NamedTuple):
    """Seconds, litres breathed out, and L/s outward, point by point."""

    time_s: list[float]
    volume_l: list[float]
    flow_l_s: list[float]


def volume_of(outflow: Floats, rate: float) -> Floats:
    """The litres breathed out before each sample, and after the last one. Missing samples add nothing."""
    return np.concatenate(([0.0], np.nan_to_num(outflow).cumsum())) / rate


def mean_flow(volume: Floats, rate: float, seconds: float) -> Floats:
    """The mean flow over `seconds` about each sample. The span need not be a whole number of samples."""
    edges = np.arange(volume.size)
    half = max(1.0, seconds * rate) / 2
    middles = edges[:-1] + 0.5
    moved: Floats = np.interp(middles + half, edges, volume) - np.interp(middles - half, edges, volume)
    return moved * rate / (2 * half)


def thinned(outflow: Floats, rate: float, time_zero_s: float = 0.0) -> Curve:
    """Points spaced evenly along the curve, so that the brief peak gets as many as the long tail."""
    volume = volume_of(outflow, rate)
    flow = mean_flow(volume, rate, _DRAWN_SMOOTHING_S)
    path = np.abs(np.diff(flow, prepend=0)).cumsum() + np.abs(flow).cumsum() / rate + np.arange(flow.size) / rate
    evenly = np.searchsorted(path, np.linspace(path[0], path[-1], _POINTS)).clip(max=flow.size - 1)
    kept = np.unique([*evenly, flow.argmax(), volume[1:].argmax()])
    columns = np.arange(flow.size + 1) / rate - time_zero_s, volume, np.concatenate(([0.0], flow))
    return Curve(*(column[[0, *(kept + 1)]].round(3).tolist() for column in columns))
