"""The large numbers, each with its trend."""

from functools import cached_property
from typing import Any

from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.layout import plot
from monitor.dashboard.state import Fields, Layout, Panel
from stream_core.events import Breath, Metric
from stream_core.processing.quantity import Quantity
from stream_core.results.shown import as_shown

_TREND_S = 300
_TREND_STEP_S = 0.25
_BREATH_STALE_S = 20.0


class TilePanel(Panel):
    """Shows each quantity that asks for a tile."""

    follows = (Metric, Breath)

    @cached_property
    def _tiles(self) -> dict[str, Quantity]:
        return {tile.name: tile for tile in self.info.analysis.tiles}

    def layout(self) -> Layout:
        tiles = []
        for name, tile in self._tiles.items():
            reading = [html.Span(className="value"), html.Span(tile.unit, className="unit")]
            lines = html.Div(html.Div(reading), className="reading"), html.Div(className="note")
            tiles.append(plot(name, tile.label, tile.meaning, *lines, kind="tile"))
        return {"top": html.Section(tiles, id="tiles")}

    def reset(self) -> None:
        length = round(_TREND_S / _TREND_STEP_S)
        self._trends = {channel.name: History[tuple[Any, ...]](length) for channel in self.info.channels}
        self._breaths = History[Breath](2 * _TREND_S)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Metric) and (metric := as_shown(message)):
            trend = self._trends.get(metric.channel)
            if trend and (not trend.items or metric.t >= trend.items[-1][0] + _TREND_STEP_S):
                values = (metric.values.get(name) for name, tile in self._tiles.items() if tile.source == "window")
                trend.add((metric.t, *values))
        # A breath that a long pause has ended is old by the time that it comes.
        elif isinstance(message, Breath) and not {"incomplete", "pause"}.intersection(message.flags):
            self._breaths.add(message)

    def setup(self) -> Fields:
        return {"tiles": self._tiles, "trend_s": _TREND_S}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        news = cursor.unseen(trend=self._trends[cursor.channel], breaths=self._breaths)
        return news | {"breath_is_stale": self._breath_is_stale()}

    def _breath_is_stale(self) -> bool:
        state = self.state
        lead = self.info.analysis.breath_channel
        streams = [stream for stream in self.info.streams if any(each.name == lead for each in stream.channels)]
        if not self._breaths.items or any(map(state.is_silent, streams)):
            return True
        last = self._breaths.items[-1]
        return state.analysed_t - last.t - last.duration > min(_BREATH_STALE_S, state.session.settings.alarms.apnoea_s)
