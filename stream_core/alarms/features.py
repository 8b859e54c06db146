"""What is compared with a baseline, and the least spread that each feature is credited with.

A baseline holds only some 15 independent windows, so its own spread can come out far too small. The floors bound that
error. They also set the smallest change that can raise an alarm: about four floors.

Real chest sound swells and fades with each breath, and its features differ far more between two stretches of normal
breathing than a minute's baseline shows. Its Δα, usually over 1, measures that unevenness. So a sound's floors grow
with the Δα of its baseline, while those of an even sound stay low.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import msgspec

from stream_core.alarms.power import band_names
from stream_core.events import Baseline, Breath, Metric
from stream_core.numeric.arrays import Floats
from stream_core.processing.quantity import Quantity
from stream_core.rolling.processor import HURST

LOWEST_SOUND_RATE_HZ = 1000


@dataclass(frozen=True, slots=True)
class Feature:
    """One thing that is compared with its baseline. `floor` is its least spread."""

    name: str
    floor: float
    unit: str = ""
    logarithmic: bool = False
    uneven_floor: float = 0.0
    """A further floor, for each unit by which the Δα of the baseline exceeds that of an even sound."""

    def show(self, value: float) -> str:
        """Write a value as an alarm's message gives it."""
        return f"{value:.1f}" if self.unit == " dB" else f"{math.exp(value) if self.logarithmic else value:.2f}"


class Observation(msgspec.Struct, frozen=True):
    """One look at a channel. `peak` is the RMS of its loudest 128 ms. `values` is empty if the signal was faulty."""

    t: float
    values: tuple[float, ...]
    peak: float = 0.0
    h: tuple[float, ...] = ()


_SPECTRUM = (("H", 0.02), ("peak α", 0.02), ("Δα", 0.04), ("slope of h(q)", 0.004))
# Chosen on the odd-numbered children of SPRSound; benchmarks/sounds.py scores the others.
_UNEVEN_FLOORS = (0.06, 0.08, 0.1, 0.01)
_UNEVEN_BAND_FLOOR_DB = 2.0
_EVEN_WIDTH = 0.6
# Windows of a few breaths vary with those breaths.
_SLOW_FLOORS = (0.06, 0.06, 0.18, 0.06)

BREATH_FEATURES = {
    "resistance_kpa_s_l": Feature("resistance", 0.05, " kPa·s/L", True),
    "compliance_l_kpa": Feature("compliance", 0.05, " L/kPa", True),
    "pv_physical_dimension": Feature("PV dimension on fixed axes", 0.015),
    "ppp_physical_dimension": Feature("PPP dimension on fixed axes", 0.015),
}
# A baseline that was learnt on each loop's own range is still compared on that.
_OWN_RANGE_FEATURES = {
    "resistance_kpa_s_l": BREATH_FEATURES["resistance_kpa_s_l"],
    "compliance_l_kpa": BREATH_FEATURES["compliance_l_kpa"],
    "pv_dimension": Feature("PV dimension", 0.015),
    "ppp_dimension": Feature("PPP dimension", 0.015),
}
_BREATH_KEYS = {feature.name: key for key, feature in (BREATH_FEATURES | _OWN_RANGE_FEATURES).items()}


def breath_features(baseline: Baseline | None) -> list[Feature]:
    """List the features of breaths: those that a stored baseline holds, or that a new one is to learn."""
    on_own_range = baseline is not None and _OWN_RANGE_FEATURES["ppp_dimension"].name in baseline.features
    return list((_OWN_RANGE_FEATURES if on_own_range else BREATH_FEATURES).values())


def channel_features(is_sound: bool, rate: float) -> list[Feature]:
    """List what is watched of a channel's windows."""
    if not is_sound:
        return [Feature(name, floor) for (name, _), floor in zip(_SPECTRUM, _SLOW_FLOORS, strict=True)]
    bands = [Feature(f"power at {band}", 0.7, " dB", uneven_floor=_UNEVEN_BAND_FLOOR_DB) for band in band_names(rate)]
    pairs = zip(_SPECTRUM, _UNEVEN_FLOORS, strict=True)
    return [*(Feature(name, floor, uneven_floor=uneven) for (name, floor), uneven in pairs), *bands]


def floors(features: Sequence[Feature], centres: Sequence[float]) -> list[float]:
    """Return the least spread of each feature, in a baseline that has these centres."""
    width = next((centre for each, centre in zip(features, centres, strict=True) if each.name == "Δα"), 0.0)
    unevenness = width - _EVEN_WIDTH if width > _EVEN_WIDTH else 0.0
    return [math.hypot(each.floor, unevenness * each.uneven_floor) for each in features]


def observe_window(metric: Metric, peak: float, bands: list[float]) -> Observation:
    """Take the features from a metric. `bands` are a sound's shares of power, in dB."""
    h = cast("tuple[float, ...]", metric.h)
    if not HURST.spoilt_by.isdisjoint(metric.flags) or not h or metric.h[0] is None:
        return Observation(metric.t, ())
    zero = len(h) // 2
    spectrum = h[zero + 2], h[zero], metric.values["width"] or 0.0, h[zero - 2] - h[zero + 2]
    return Observation(metric.t, (*spectrum, *bands), peak, h)


def observe_breath(
    breath: Breath, t: float, features: Sequence[Feature], quantities: Mapping[str, Quantity]
) -> Observation:
    """Take the features from a breath. A value that is absent or spoilt is NaN."""
    values = []
    for feature in features:
        key = _BREATH_KEYS[feature.name]
        value = breath.values[key] if quantities[key].spoilt_by.isdisjoint(breath.flags) else None
        values.append(math.nan if value is None else math.log(value) if feature.logarithmic else value)
    return Observation(t, () if all(map(math.isnan, values)) else tuple(values))


def only_worsening(breath: Observation, centres: Floats) -> Observation:
    """Return a breath as if nothing had changed but a rise in resistance, which no bronchodilator causes."""
    if not breath.values:
        return breath
    values = centres.tolist()
    i = list(BREATH_FEATURES).index("resistance_kpa_s_l")
    values[i] = max(breath.values[i], values[i])
    return Observation(breath.t, tuple(values))
