"""A row for each channel: its waveform, its H and the quality of its signal. Picking a row chooses the channel."""

import math

from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.job import SessionInfo
from monitor.dashboard.layout import data_attributes
from monitor.dashboard.state import SILENCE_S, Fields, Layout, Panel
from stream_core.events import Marker, Metric
from stream_core.results.envelope import Envelope
from stream_core.results.shown import as_shown
from stream_core.signals import Channel, Frame, Stream

_SHORTEST_SPAN_S = 12.0
_COLUMNS = 900


class WaveformPanel(Panel):
    follows = (Frame, Metric, Marker)

    def layout(self) -> Layout:
        headings = [html.Span("Channel"), html.Span(id="wave-span"), html.Span(), html.Span("H"), html.Span("Signal")]
        rows = html.Div([*map(_channel_row, self.info.channels), html.Canvas()], id="channel", role="radiogroup")
        children = [html.Div(headings, className="wave wave-headings"), rows]
        return {"left": html.Section(children, id="waves", className="panel")}

    def reset(self) -> None:
        self._span_s = max(_SHORTEST_SPAN_S, 60 / max(stream.rate for stream in self.info.streams))
        self._envelopes = {stream.name: Envelope(stream, self._span_s, _COLUMNS) for stream in self.info.streams}
        self._skews = dict.fromkeys(self._envelopes, 0.0)
        self._metrics: dict[str, Metric | None] = {channel.name: None for channel in self.info.channels}
        self._metric_counts = dict.fromkeys(self._metrics, 0)
        self._markers = History[Marker](200)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Frame):
            self._envelopes[message.stream.name].push(message)
            self._skews[message.stream.name] = message.skew
        elif isinstance(message, Metric) and (metric := as_shown(message)) and metric.channel in self._metrics:
            self._metrics[metric.channel] = metric
            self._metric_counts[metric.channel] += 1
        elif isinstance(message, Marker):
            self._markers.add(message)

    def setup(self) -> Fields:
        return {"wave_s": self._span_s}

    def waves(self, cursor: PageCursor) -> Fields:
        """The columns that a page has not had."""
        streams = []
        for name, envelope in self._envelopes.items():
            # The last column sent may have grown since.
            first, lows, highs = envelope.since(cursor.columns.get(name, 0) - 1)
            cursor.columns[name] = envelope.end
            column_s = envelope.step / self.state.streams[name].rate
            streams.append(
                {"column_s": column_s, "skew": self._skews[name], "first": first, "lows": lows, "highs": highs}
            )
        return {"t": self.state.t, "streams": streams}

    def is_urgent(self, cursor: PageCursor) -> bool:
        return cursor.counts.get(self.name, 0) != self._metric_counts[cursor.channel]

    def results(self, cursor: PageCursor, now: float) -> Fields:
        cursor.counts[self.name] = self._metric_counts[cursor.channel]
        channels = [
            self._channel(stream, each.name, each.name == cursor.channel)
            for stream in self.info.streams
            for each in stream.channels
        ]
        return cursor.unseen(gaps=self.state.gaps, markers=self._markers) | {"channels": channels}

    def _channel(self, stream: Stream, name: str, is_chosen: bool) -> Fields:
        silent = self.state.is_silent(stream)
        metric = self._metrics[name]
        age = math.inf if metric is None else self.state.analysed_t - metric.t
        stale = silent or age > SILENCE_S + 2 * self.info.analysis.scaling[name].hop / stream.rate
        shown: Fields = {"name": name, "silent": silent, "stale": stale, "values": {}, "flags": ()}
        if metric is not None:
            values = metric.values if is_chosen else {"hurst": metric.values.get("hurst")}
            shown |= {"t": metric.t, "values": values, "flags": metric.flags, "mode": metric.mode}
        return shown


def breathing_trace(info: SessionInfo) -> html.Div:
    """The live breathing, for a view that hides the rows. This panel's script paints it."""
    flows = [channel.name for channel in info.channels if channel.kind == "flow"]
    name = info.analysis.breath_channel or next(iter(flows), info.first_choice)
    unit = next(channel.value_unit for channel in info.channels if channel.name == name)
    label = html.Span(f"Breathing: {name} ({unit})" if unit else f"Breathing: {name}", className="from")
    children = [label, html.Span(className="lane"), html.Span(className="range"), html.Canvas()]
    return html.Div(children, className="breathing-trace", title=name)


def _channel_row(channel: Channel) -> html.Label:
    name = [html.B(channel.name, title=f"{channel.name} ({channel.kind})"), html.Small(channel.value_unit or "no unit")]
    lane, limits, hurst, quality = (html.Span(className=cell) for cell in ("lane", "range", "hurst", "quality"))
    children = [html.Span(name, className="name"), lane, limits, html.Div(hurst), quality]
    return html.Label(children, className=f"wave row {channel.kind}", **data_attributes(channel=channel.name))
