"""What an engine computes, for those who show or pace it."""

from typing import Literal

import msgspec

from stream_core.processing.quantity import Quantity


class ScalingPlan(msgspec.Struct, frozen=True):
    """The rolling MF-DFA of one channel. Window, hop and scales are in samples."""

    window: int
    hop: int
    scales: tuple[int, ...]
    q: tuple[float, ...]
    order: int
    mode: Literal["auto", "noise", "walk"]


class PartedPlan(msgspec.Struct, frozen=True):
    """The rolling MF-DFA of the breathing under an oscillation: its channel's `name`, and its plan in raw samples."""

    name: str
    scaling: ScalingPlan


class MethodPlan(msgspec.Struct, frozen=True):
    """One optional method of one channel, with the labels of its `values`. It sees every `stride`-th sample."""

    name: str
    title: str
    values: dict[str, str]
    window: int
    hop: int
    stride: int
    whole: bool


MethodPlans = dict[str, tuple[MethodPlan, ...]]
# What the names of a sound model's values start with.
PROBABILITY = "probability_"


class Analysis(msgspec.Struct, frozen=True):
    """`events_per_second` is an estimate, which allows each channel one breath a second."""

    scaling: dict[str, ScalingPlan]
    breath_channel: str | None = None
    pressure_channel: str | None = None
    has_volume: bool = False
    has_impedance: bool = False
    blow_channel: str | None = None
    events_per_second: float = 0.0
    methods: MethodPlans = {}
    detectors: MethodPlans = {}
    """The methods that are on by default. They run in the engine's own process."""
    notes: tuple[str, ...] = ()
    quantities: dict[str, Quantity] = {}
    parted: dict[str, PartedPlan] = {}
    """By the raw channel, for each that could carry an oscillation."""

    @property
    def all_methods(self) -> MethodPlans:
        channels = self.detectors | self.methods
        return {name: self.detectors.get(name, ()) + self.methods.get(name, ()) for name in channels}

    def can_measure(self, quantity: Quantity) -> bool:
        has = {"volume": self.has_volume, "pressure": self.pressure_channel is not None}
        return all(has[need] for need in quantity.needs)

    def listed(self, source: str) -> list[Quantity]:
        """The quantities of "window" or "breath" that tables show."""
        return [each for each in self.quantities.values() if each.listed and each.source == source]

    @property
    def tiles(self) -> list[Quantity]:
        """The rolling measures come first, then the loops, and then the other values of a breath."""
        shown = [each for each in self.quantities.values() if each.tile and self.can_measure(each)]
        return sorted(shown, key=lambda each: (each.source != "window", "pressure" not in each.needs))
