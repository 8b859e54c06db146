"""The durations and volumes of successive breaths, and which of them count."""

import math
from array import array
from collections import deque

import numpy as np

from stream_core.breathing.faults import VOLUME_FAULTS
from stream_core.events import Breath, ScalingCurves, Values, Variability, present
from stream_core.numeric.arrays import Floats
from stream_core.variability.estimate import FEWEST_BREATHS, Q, SeriesVariability, breath_variability
from stream_core.variability.memory import BreathRecord

# A breath that lasts this long, and this many times the median, holds a pause. One would outweigh hundreds of breaths.
_PAUSE_S = 10.0
_PAUSE_TIMES = 2.0
# Breaths follow each other without a break, but two devices' clocks may shift by this much.
_BREAK_S = 0.5
_MOST_LEFT_OUT = 0.1


class BreathSeries:
    """The latest `length` breaths. Those that do not count are left out, and their neighbours are joined.

    Cutting out and joining hardly changes the DFA of a series with memory (Chen and others, Phys. Rev. E 65:041107,
    2002), and nothing is interpolated.
    """

    def __init__(self, length: int) -> None:
        self.records: deque[BreathRecord] = deque(maxlen=length)

    def add(self, breath: Breath) -> None:
        is_intact = "gap" not in breath.flags
        volume = breath.values.get("tidal_volume_l") if VOLUME_FAULTS.isdisjoint(breath.flags) else None
        is_whole = is_intact and breath.values.get("rate_per_min") is not None
        self.records.append(BreathRecord(breath.t, breath.duration, is_whole, volume if is_intact else None))

    def variability(self, channel: str, has_volume: bool) -> Variability:
        """Analyse them. The event's `t` is the end of the last breath."""
        records = self.records
        starts = _floats([each.t for each in records])
        lengths = _floats([each.duration for each in records])
        whole = _floats([each.duration for each in records if each.is_whole])
        found = {"interval": breath_variability(_without_pauses(whole))}
        if has_volume:
            found["volume"] = breath_variability(_floats([each.volume for each in records if each.volume is not None]))
        counted = found["interval"].count
        values: Values = {
            "breaths": counted,
            "breaths_needed": max(0, FEWEST_BREATHS - counted),
            "left_out": len(records) - counted,
            "breaks": int(np.count_nonzero(starts[1:] > (starts + lengths)[:-1] + _BREAK_S)),
            "volume_breaths": found["volume"].count if has_volume else None,
        }
        flags = list(found["interval"].flags)
        if "volume" in found:
            flags += [f"volume_{flag}" for flag in found["volume"].flags if flag not in flags]
        if counted >= FEWEST_BREATHS and len(records) - counted > _MOST_LEFT_OUT * len(records):
            flags.append("many_left_out")
        for name in ("interval", "volume"):
            values |= _values(name, found.get(name))
        curves = {name: each for name, series in found.items() if (each := _curves(series))}
        start, end = (records[0].t, records[-1].end) if records else (0.0, 0.0)
        return Variability(end, channel, end - start, values, tuple(flags), curves)


def _floats(values: list[float]) -> Floats:
    """Several times as fast as `np.array`."""
    return np.frombuffer(array("d", values))


def _without_pauses(durations: Floats) -> Floats:
    if not durations.size or durations.max() < _PAUSE_S:
        return durations
    return durations[durations < max(_PAUSE_S, _PAUSE_TIMES * float(np.median(durations)))]


def _values(name: str, found: SeriesVariability | None) -> Values:
    found = found or SeriesVariability(0, math.nan, ())
    parts = {
        "dfa": found.dfa,
        "dfa_low": found.low,
        "dfa_high": found.high,
        "shuffled_dfa": found.shuffled,
        "shuffled_dfa_high": found.shuffled_high,
        "width": found.width,
        "shuffled_width": found.shuffled_width,
        "cv": found.variation,
    }
    return {f"{name}_{part}": present(value) for part, value in parts.items()}


def _curves(found: SeriesVariability) -> ScalingCurves | None:
    if found.spectrum is None or found.shuffled_fluctuation is None:
        return None
    curves = found.spectrum.h, np.exp(found.spectrum.log_fluctuation_2), found.shuffled_fluctuation
    h, own, shuffled = (tuple(map(present, curve.tolist())) for curve in curves)
    return ScalingCurves(Q, h, tuple(found.spectrum.scales.tolist()), own, shuffled)
