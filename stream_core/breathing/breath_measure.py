"""What a measure of each breath is given, and how it is declared."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_core.breathing.cycles import Cycle
from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.faults import VOLUME_FAULTS as VOLUME_FAULTS
from stream_core.breathing.pressure_check import PressureCheck
from stream_core.events import Values
from stream_core.numeric.arrays import Floats
from stream_core.numeric.jit import kernel
from stream_core.processing.history import Tap
from stream_core.processing.quantity import Quantity
from stream_core.settings.analysis import BreathSettings

POINTS = 1024


@dataclass
class WholeBreath:
    """One breath from onset to onset. Its signals have `POINTS` values each, and are None where they are not known."""

    t: float
    duration: float
    cycle: Cycle
    lead: Tap
    pressure_tap: Tap | None
    settings: BreathSettings
    values: Values
    """Those measured so far."""
    pressure_check: PressureCheck
    flags: list[str] = field(default_factory=list)
    loops: Loops | None = None

    @cached_property
    def flow(self) -> Floats | None:
        """In L/s, about its zero line."""
        flow = None if self.values["tidal_volume_l"] is None else self.flow_in_any_unit
        return None if flow is None else flow - self.cycle.offset

    @cached_property
    def flow_in_any_unit(self) -> Floats | None:
        """With its offset. It is known from an uncalibrated sensor or a belt too."""
        return None if self.lead.channel.kind == "pressure" else self._resampled(self.lead)

    @cached_property
    def pressure(self) -> Floats | None:
        """In kPa."""
        return None if self.pressure_tap is None else self._resampled(self.pressure_tap)

    def _resampled(self, tap: Tap) -> Floats | None:
        # A cycle's bounds lie between the lead's samples, half a period before their indices.
        half = 0.5 * tap.stream.rate / self.lead.stream.rate
        start, stop = (bound - half for bound in tap.span_of(self.cycle.start, self.cycle.end, self.lead))
        first = math.floor(start + 0.5 + 1e-6)
        last = math.ceil(stop + 0.5 - 1e-6)
        samples = tap.values(first, last)
        if samples is None or samples.size < 2 or not np.isfinite(samples).all():
            return None
        if tap.channel.kind == "volume":
            samples = np.gradient(samples) * tap.stream.rate
        return resampled(samples, start - first, stop - first)


class BreathMeasure(NamedTuple):
    """Some quantities, and how to `compute` them. That may add to the breath's flags, and leave values out."""

    quantities: Sequence[Quantity]
    compute: Callable[[WholeBreath], Values]

    def compute_all(self, breaths: Sequence[WholeBreath]) -> list[Values]:
        """Compute the values of each breath in turn."""
        return [self.compute(breath) for breath in breaths]


class BulkMeasure(NamedTuple):
    """A `BreathMeasure` that takes successive breaths together, because that is faster."""

    quantities: Sequence[Quantity]
    compute_all: Callable[[Sequence[WholeBreath]], list[Values]]


def resampled(samples: Floats, start: float, stop: float) -> Floats:
    """The means over `POINTS` equal parts of the positions `start` to `stop`. Sample i lasts from i − ½ to i + ½."""
    means = np.empty(POINTS)
    _write_means(samples, start, stop, means)
    return means


@kernel
def _write_means(samples: Floats, start: float, stop: float, means: Floats) -> None:
    part = (stop - start) / means.size
    level = samples[0]
    whole = 0
    summed = 0.0
    before = 0.0
    for i in range(means.size + 1):
        edge = min(max(start + i * part + 0.5, 0.0), samples.size)
        while whole + 1 < edge:
            summed += samples[whole] - level
            whole += 1
        integral = summed + (edge - whole) * (samples[whole] - level)
        if i:
            means[i - 1] = (integral - before) / part + level
        before = integral
