"""A row for each channel: its waveform, its H and the quality of its signal. Picking a row chooses the channel."""

import math
import re

import dash_mantine_components as dmc
from dash import html
from dash.development.base_component import Component

from acquire.bus.wire import Message
from monitor.dashboard.components import attributes, live
from monitor.dashboard.cursor import History, PageCursor
from monitor.dashboard.panel import Fields, Panel, Text, Texts
from monitor.dashboard.panels.alarms import AlarmPanel
from monitor.dashboard.state import SILENCE_S
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.events import Marker, Metric
from stream_core.processing.quantity import FEW_MISSING, PARTED
from stream_core.results.envelope import Envelope
from stream_core.results.shown import as_shown
from stream_core.signals import Channel, Frame

_SHORTEST_SPAN_S = 12.0
_COLUMNS = 900
# A bent log-log plot or a rising h(q) is worth knowing, but it is no fault of the sensor.
_HARMLESS_FLAGS = {"poor_fit", "inverted_spectrum", "narrow_scales", PARTED}


class WaveformPanel(Panel):
    """`waveforms.js` paints each element of the class "lane" on the canvas of the "sheet" around it."""

    follows = (Frame, Metric, Marker)

    def reset(self) -> None:
        self.span_s = max(_SHORTEST_SPAN_S, 60 / max(stream.rate for stream in self.info.streams))
        self.metrics: dict[str, Metric | None] = {channel.name: None for channel in self.info.channels}
        self._envelopes = {stream.name: Envelope(stream, self.span_s, _COLUMNS) for stream in self.info.streams}
        self._skews = dict.fromkeys(self._envelopes, 0.0)
        self._metric_counts = dict.fromkeys(self.metrics, 0)
        self._markers = History[Marker](200)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Frame):
            self._envelopes[message.stream.name].push(message)
            self._skews[message.stream.name] = message.skew
        elif isinstance(message, Metric) and (metric := as_shown(message)) and metric.channel in self.metrics:
            self.metrics[metric.channel] = metric
            self._metric_counts[metric.channel] += 1
        elif isinstance(message, Marker):
            self._markers.add(message)

    def rows(self) -> list[Component]:
        """Make the rows of all channels, under their headings."""
        span = f"Last {self.span_s:.0f} s" + (". Pick a row for its spectrum." if len(self.metrics) > 1 else "")
        headings = html.Div(
            [html.Span(text) for text in ("Channel", span, "", "H", "Signal")], className="wave headings"
        )
        sheet = html.Div([*map(_row, self.info.channels), html.Canvas()], className="sheet")
        group = dmc.RadioGroup(sheet, id="channel-rows", value=self.info.first_choice, label="Channel")
        return [headings, html.Div(group, className="scrolls")]

    def lane(self, channel: str, label: Component | str) -> Component:
        """Make one waveform by itself. The `channel` "" stands for the sound that the page has chosen."""
        parts = [html.Span(label, className="name"), _lane(channel), html.Span(className="range")]
        return html.Div([html.Div(parts, className="wave alone"), html.Canvas()], className="sheet")

    def setup(self) -> Fields:
        return {"wave_s": self.span_s}

    def waves(self, cursor: PageCursor) -> Fields:
        """Give the columns that a page has not had."""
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
        return cursor.counts.get("metrics", 0) != self._metric_counts[cursor.channel]

    def results(self, cursor: PageCursor, now: float) -> Fields:
        cursor.counts["metrics"] = self._metric_counts[cursor.channel]
        return cursor.unseen(gaps=self.state.gaps, markers=self._markers) | {"metric": self.metrics[cursor.channel]}

    def texts(self, channel: str, now: float) -> Texts:
        texts = {}
        for name, metric in self.metrics.items():
            hurst = metric.values.get("hurst") if metric else None
            texts[f"hurst:{name}"] = Text(number(hurst), "stale" if self.is_stale(name) else "")
            texts[f"quality:{name}"] = self.quality(name)
        return texts

    def is_stale(self, channel: str) -> bool:
        """Say whether a channel's latest metric is too old to be shown as live."""
        stream = self.state.stream_of[channel]
        metric = self.metrics[channel]
        age = math.inf if metric is None else self.state.analysed_t - metric.t
        return (
            self.state.is_silent(stream) or age > SILENCE_S + 2 * self.info.analysis.scaling[channel].hop / stream.rate
        )

    def quality(self, channel: str) -> Text:
        """Put a channel's signal in a few words. The hint has them in full."""
        metric = self.metrics[channel]
        watch = self.state.panel(AlarmPanel).watching.channels.get(channel)
        if self.state.is_silent(self.state.stream_of[channel]):
            return Text("⚠ no data", "warn")
        if metric is None or self.is_stale(channel):
            return Text("collecting")
        if watch and watch.fault:
            return Text(f"⚠ {watch.fault}: not watched", "warn")
        if watch and watch.complaint:
            return Text("▲ shifted", "warn", hint=watch.complaint)
        if not metric.flags:
            return Text("✓ good")
        harmless = _HARMLESS_FLAGS | ({"gap", FEW_MISSING} if FEW_MISSING in metric.flags else set())
        faults = [flag for flag in metric.flags if flag not in harmless]
        # That the values are of filtered samples matters most, and leaves no room for more.
        words = briefly(faults or ([PARTED] if PARTED in metric.flags else list(metric.flags)))
        return Text(f"⚠ {words}" if faults else f"~ {words}", "warn" if faults else "", hint=in_words(metric.flags))


def briefly(flags: list[str]) -> str:
    """Name the first two flags, without the explanation that follows a colon or stands in brackets."""
    named = [re.split(r":| \(", in_words([flag]))[0] for flag in flags]
    return ", ".join(named[:2]) + (f" +{len(named) - 2}" if len(named) > 2 else "")


def _lane(channel: str) -> Component:
    return html.Span(className="lane", **attributes(data_lane=channel))


def _row(channel: Channel) -> Component:
    name = [html.B(channel.name, title=f"{channel.name} ({channel.kind})"), html.Small(channel.value_unit or "no unit")]
    children = [
        dmc.Radio(value=channel.name, size="xs", **attributes(aria_label=channel.name)),
        html.Span(name, className="name"),
        _lane(channel.name),
        html.Span(className="range"),
        live(f"hurst:{channel.name}", className="hurst"),
        live(f"quality:{channel.name}", className="quality"),
    ]
    return html.Label(children, className=f"wave {channel.kind}")
