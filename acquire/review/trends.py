"""Every value of the analysis over time. One process writes them, and another reads them."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from acquire.review.pyramid import Pyramid, decode, decode_ranges, encode, encode_ranges
from drivers.recording import Recording
from stream_core.events import Breath, Event, Measure, Metric, Values
from stream_core.processing.plan import Analysis
from stream_core.processing.quantity import WINDOW_FAULTS, Quantity
from stream_core.results.shown import as_shown

_BREATH_CELL_S = 0.25
_HEAT_MAP_COLUMNS = 400
# Values that are further apart than so many of their usual steps are not joined by a line.
_JOINED_STEPS = 2.5
_USUAL_BREATH_S = 8.0
# Alarms watch these two as well, which events carry only as part of h(q).
_OF_H = (
    Quantity("peak_alpha", "Peak α", source="window", spoilt_by=WINDOW_FAULTS),
    Quantity("h_slope", "Slope of h(q)", digits=3, source="window", spoilt_by=WINDOW_FAULTS),
)


@dataclass(frozen=True, slots=True)
class _Group:
    """The values that one kind of event brings, about every `step_s`.

    A row of the pyramid has the time, then each value if it is sound, then each value if a flag spoils it.
    """

    quantities: Sequence[Quantity]
    step_s: float
    pyramid: Pyramid


def _values_of_h(h: Sequence[float | None]) -> Values:
    """h(0), and h(−2) − h(2), as `stream_core.alarms.features` takes them."""
    if len(h) < 5:
        return {}
    zero = len(h) // 2
    left = h[zero - 2]
    right = h[zero + 2]
    return {"peak_alpha": h[zero], "h_slope": None if left is None or right is None else left - right}


class Trends:
    def __init__(self, recording: Recording, analysis: Analysis, folder: Path) -> None:
        self._analysis = analysis
        self._span = (recording.start, recording.end)
        self._folder = folder
        self._groups: dict[tuple[str, str], _Group] = {}
        self._h: dict[str, Pyramid] = {}
        self._waiting: dict[Pyramid, list[list[float | None]]] = defaultdict(list)
        known = analysis.quantities
        for name, rate in ((each.name, stream.rate) for stream in recording.streams for each in stream.channels):
            plan = analysis.scaling[name]
            self._add_group(name, "window", [*analysis.listed("window"), *_OF_H], plan.hop / rate)
            self._h[name] = Pyramid(folder / f"h{len(self._h)}", self._span, plan.hop / rate, len(plan.q))
            for method in analysis.all_methods.get(name, ()):
                labels = {key: f"{method.title}: {label}" for key, label in method.values.items()}
                values = [replace(known[key], label=label) for key, label in labels.items() if key in known]
                self._add_group(name, method.name, values, min(method.hop / rate, recording.duration))
        if analysis.breath_channel is not None:
            values = [each for each in analysis.listed("breath") if analysis.can_measure(each)]
            self._add_group(analysis.breath_channel, "breath", values, _USUAL_BREATH_S, _BREATH_CELL_S)

    def _add_group(
        self, channel: str, source: str, quantities: Sequence[Quantity], step_s: float, cell_s: float | None = None
    ) -> None:
        path = self._folder / f"trend{len(self._groups)}"
        pyramid = Pyramid(path, self._span, cell_s or step_s, 2 + 4 * len(quantities))
        self._groups[channel, source] = _Group(quantities, step_s, pyramid)

    def quantities(self) -> dict[str, list[Quantity]]:
        """By channel."""
        found: dict[str, list[Quantity]] = defaultdict(list)
        for (channel, _), group in self._groups.items():
            found[channel] += group.quantities
        return dict(found)

    def quantities_with(self, channel: str) -> list[Quantity]:
        """Those that are shown with a channel: its own, and those of the breaths."""
        return [
            quantity
            for (its_channel, source), group in self._groups.items()
            if its_channel == channel or source == "breath"
            for quantity in group.quantities
        ]

    def owner(self, channel: str, name: str) -> str:
        """The channel whose trend `name` goes with `channel`: a breath's values belong to the one it was found in."""
        quantity = self._analysis.quantities.get(name)
        return (self._analysis.breath_channel or channel) if quantity and quantity.source == "breath" else channel

    def take(self, found: Event) -> None:
        event = as_shown(found) if isinstance(found, Metric) else found
        if not isinstance(event, Metric | Breath | Measure):
            return
        source = event.method if isinstance(event, Measure) else "window" if isinstance(event, Metric) else "breath"
        if (group := self._groups.get((event.channel, source))) is None:
            return
        count = len(group.quantities)
        row: list[float | None] = [event.t - self._span[0], *[None] * (2 * count)]
        values = event.values | _values_of_h(event.h) if isinstance(event, Metric) else event.values
        for place, quantity in enumerate(group.quantities, 1):
            row[place + count if quantity.spoiling(event.flags) else place] = values.get(quantity.name)
        self._waiting[group.pyramid].append(row)
        if isinstance(event, Metric) and len(event.h) == self._h[event.channel].width:
            self._waiting[self._h[event.channel]].append([row[0], *event.h])

    def flush(self) -> None:
        for pyramid, rows in self._waiting.items():
            table = np.array(rows, float)
            # Times on the edge of a cell must all fall on the same side.
            cells = np.floor(table[:, 0] / pyramid.cell_s + 1e-4).astype(np.int64)
            pyramid.add(cells, encode(table[:, 1:]) if pyramid in self._h.values() else encode_ranges(table, table))
            pyramid.flush()
        self._waiting.clear()

    def trend(self, channel: str, name: str, start: float, end: float, columns: int) -> dict[str, Any] | None:
        """The times `t`, and the `low` and `high` in each column, both for sound and for `spoilt` values."""
        for (its_channel, _), group in self._groups.items():
            names = [each.name for each in group.quantities]
            if its_channel != channel or name not in names:
                continue
            margin = _JOINED_STEPS * group.step_s
            _, step, rows = group.pyramid.read(start - margin, end + margin, columns)
            low, high = decode_ranges(rows[rows[:, 0] > 0])
            t = self._span[0] + (low[:, 0] + high[:, 0]) / 2
            breaks = np.flatnonzero(np.diff(t) > max(margin, _JOINED_STEPS * step)) + 1
            t = np.insert(t, breaks, t[breaks - 1] + 1e-6)
            low, high = (np.insert(each, breaks, math.nan, axis=0) for each in (low, high))
            sound, spoilt = (
                {"t": t.tolist(), "low": low[:, place].tolist(), "high": high[:, place].tolist()}
                for place in (names.index(name) + 1, names.index(name) + 1 + len(names))
            )
            return sound | {"spoilt": spoilt, "reach": max(step, group.step_s)}
        return None

    def heat_map(self, channel: str, start: float, end: float) -> dict[str, Any] | None:
        """h(q) of one window in each column, as `z` with the shape (q, columns)."""
        if channel not in self._h:
            return None
        first, step, rows = self._h[channel].sample(start, end, _HEAT_MAP_COLUMNS)
        h = decode(rows).T.round(3)
        limits = np.percentile(h[np.isfinite(h)], [1, 99]).tolist() if np.isfinite(h).any() else [0, 1]
        q = self._analysis.scaling[channel].q
        return {"x0": first + step / 2, "dx": step, "q": q, "z": h.tolist(), "limits": limits}

    def median(self, channel: str, name: str, start: float, end: float) -> float | None:
        """Of the sound values in a stretch of some minutes at most."""
        found = self.trend(channel, name, start, end, 1 << 14) or {"t": [], "low": []}
        t = np.array(found["t"])
        values = np.array(found["low"])
        values = values[(t >= start) & (t <= end + 1e-3) & np.isfinite(values)]
        return float(np.median(values)) if values.size else None
