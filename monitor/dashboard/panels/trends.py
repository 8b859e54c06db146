"""The values of the tiles over the whole visit, with its steps, alarms and markers."""

from itertools import pairwise
from typing import Any

from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.wire import Message
from monitor.dashboard.components import chart
from monitor.dashboard.figures import TimeMark, screen_figure, stacked_figure
from monitor.dashboard.panel import Choices, Panel
from monitor.dashboard.panels.tiles import Tile, TilePanel
from monitor.dashboard.state import VALUES_KEPT
from monitor.views.plots import broken_trend_plot
from monitor.words.numbers import clock
from stream_core.events import Impedance
from stream_core.lung_tests.steps.course import STEP_MARKER
from stream_core.plots import Plot
from stream_core.results.summary import Tally

_PERIOD_S = 5.0
_MOST_MARKS = 150
_STANDBY_MARKERS = ("standby of ", "standby started: ", "standby ended: ")
# No line is drawn across a stretch without values that is this long, and so many of their usual steps.
_BREAK_S = 10.0
_BREAK_STEPS = 4


class TrendPanel(Panel):
    """The state's summary keeps every trend but that of the impedance."""

    follows = (Impedance,)

    def reset(self) -> None:
        self._impedance = Tally(VALUES_KEPT)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Impedance):
            self._impedance.add(message.t, message.values, message.flags)

    def whole_visit(self) -> Component:
        """Make the chart with a row for each of the page's tiles."""
        hint = "The tiles of Monitor choose the rows. Drag to zoom, and double-click to see all."
        title = "The whole visit: ■ steps, ▲ alarms, ▼ markers"
        return chart(self.state, "plot-trends", title, self._all, self._version, _PERIOD_S, hint=hint)

    def h_and_width(self) -> Component:
        """Make the small chart of H and Δα of the chosen channel."""
        return chart(self.state, "plot-trend", "Trend", self._h_and_width, self._version, _PERIOD_S, note_key="h")

    def _version(self, channel: str) -> object:
        return int(self.state.analysed_t), self.state.summary.note_count, self.state.procedure.changes

    def _all(self, choices: Choices) -> dict[str, Any]:
        offered = self.state.panel(TilePanel).offered
        plots = [self._plot(tile, choices.channel) for name, tile in offered.items() if name in choices.tiles]
        return stacked_figure(plots, self._marks(), span=(self.state.shown_from / 60, self.state.t / 60))

    def _h_and_width(self, choices: Choices) -> dict[str, Any]:
        offered = self.state.panel(TilePanel).offered
        hurst, width = (self._plot(offered[name], choices.channel) for name in ("hurst", "width"))
        lines = [replace(line, name=name) for plot, name in ((hurst, "H"), (width, "Δα")) for line in plot.lines]
        return screen_figure(replace(hurst, lines=lines, y_label=""), y_shows=(0,))

    def _plot(self, tile: Tile, channel: str) -> Plot:
        summary = self.state.summary
        if tile.source == "window":
            tally = summary.scaling[channel, "rolling"]
        elif tile.source == "sound":
            channel = self.info.sound_for(channel) or channel
            tally = summary.methods[channel, tile.detector]
        else:
            channel = self.info.analysis.breath_channel or channel
            tally = self._impedance if tile.source == "impedance" else summary.breaths
        points = [(t, tile.factor * value) for t, value in tally.trend(tile.quantity.name)]
        stream = self.state.stream_of[channel].name
        breaks = [gap.t for gap in self.state.gaps.items if gap.stream == stream] + _pauses_among(points)
        plot = broken_trend_plot(tile.quantity, {channel: points}, {channel: breaks}, in_minutes=True)
        is_of_one_channel = tile.source in ("window", "sound")
        return replace(plot, y_label=channel if is_of_one_channel else tile.quantity.unit)

    def _marks(self) -> list[TimeMark]:
        summary = self.state.summary
        notes = [(each.t, "alarm", each.message) for each in summary.alarms]
        # A standby follows every trial, so those would hide the operator's own markers.
        markers = (each for each in summary.markers if not each.text.startswith((STEP_MARKER, *_STANDBY_MARKERS)))
        notes += [(each.t, "marker", each.text) for each in markers]
        marks = [TimeMark(t / 60, kind, f"{clock(t)} {text}") for t, kind, text in sorted(notes)[-_MOST_MARKS:]]
        # Steps come from the journal and not from their markers, so that they follow a correction.
        procedure = self.state.procedure
        shown_from = self.state.shown_from
        for step in procedure.course.steps:
            if step.end - procedure.offset_s > shown_from:
                marks.append(TimeMark(max(step.start - procedure.offset_s, shown_from) / 60, "step", step.name))
        return marks


def _pauses_among(points: list[tuple[float, float]]) -> list[float]:
    """Give a time within each long stretch without a value, such as between two trials."""
    steps = sorted(later[0] - earlier[0] for earlier, later in pairwise(points))
    longest_s = max(_BREAK_S, _BREAK_STEPS * steps[len(steps) // 2]) if steps else _BREAK_S
    return [(earlier[0] + later[0]) / 2 for earlier, later in pairwise(points) if later[0] - earlier[0] > longest_s]
