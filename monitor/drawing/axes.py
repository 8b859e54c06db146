"""The range and ticks of a chart's axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

_LETTER_WIDTH = 5.5
# Values that pass a tick by less than this share of a step do not get a whole further step.
_OVERHANG = 0.15


@dataclass(frozen=True, slots=True)
class Axis:
    """It runs from the value `low` at `pixels[0]` to `high` at `pixels[1]`."""

    low: float
    high: float
    pixels: tuple[float, float]
    is_log: bool
    ticks: list[tuple[float, str]]

    @classmethod
    def around(
        cls, values: Sequence[float], pixels: tuple[float, float], is_log: bool, count: int, least: float = 0
    ) -> Self:
        if is_log:
            return cls.exactly((min(values) / 1.15, max(values) * 1.15), pixels, True, count)
        middle = (min(values) + max(values)) / 2
        span = max(max(values) - min(values), least, 1e-4 * abs(middle), 1e-200) if any(values) or least else 1.0
        step = _round_step(span / count)
        low, high = middle - span / 2, middle + span / 2
        first = math.floor(low / step + _OVERHANG)
        last = math.ceil(high / step - _OVERHANG)
        ticks = _labelled([n * step for n in range(first, last + 1)])
        return cls(min(low, first * step), max(high, last * step), pixels, False, ticks)

    @classmethod
    def exactly(cls, bounds: tuple[float, float], pixels: tuple[float, float], is_log: bool, count: int) -> Self:
        low = bounds[0]
        high = max(bounds[1], bounds[0] + 1e-9 * abs(bounds[0]) + 1e-200)
        if is_log and high > 6 * low:
            powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
            ticks = [factor * 10.0**power for power in powers for factor in ((1, 2, 5) if high < 200 * low else (1,))]
            ticks = ticks[:: 1 + len(ticks) // (4 * count)]
        else:
            step = _round_step((high - low) / (count + 1))
            ticks = [n * step for n in range(math.floor(low / step), math.ceil(high / step) + 1)]
        return cls(low, high, pixels, is_log, _labelled([tick for tick in ticks if low <= tick <= high]))

    @classmethod
    def of_categories(cls, names: Sequence[str], pixels: tuple[float, float]) -> Self:
        room = max(2, int((pixels[1] - pixels[0]) / len(names) / _LETTER_WIDTH))
        ticks = [(float(at), name if len(name) <= room else name[: room - 1] + "…") for at, name in enumerate(names)]
        return cls(-0.5, len(names) - 0.5, pixels, False, ticks)

    def place(self, value: float) -> float:
        if self.is_log:
            share = math.log(value / self.low) / math.log(self.high / self.low)
        else:
            share = (value - self.low) / (self.high - self.low)
        return self.pixels[0] + share * (self.pixels[1] - self.pixels[0])


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= least)


def _labelled(ticks: Sequence[float]) -> list[tuple[float, str]]:
    return [(float(f"{tick:.10g}"), f"{tick:zg}".replace("-", "−")) for tick in ticks]
