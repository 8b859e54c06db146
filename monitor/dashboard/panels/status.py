"""What is being monitored, whether its values are current, and how the sources are doing."""

from dash import html
from dash.development.base_component import Component

from acquire.bus.messages import SourceStatus
from monitor.dashboard.components import live
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.panel import Fields, Panel, Text, Texts
from monitor.words.numbers import clock
from monitor.words.text import DISCLAIMER

# What the header says in each phase of `DashboardState.phase`. The page's script knows when it is "disconnected".
_BANNERS = {
    "running": Text("", "hidden"),
    "starting": Text("Starting", "calm"),
    "compiling": Text("First run: compiling. Measures will catch up", "calm"),
    "catching_up": Text("Catching up. Values are old", "calm"),
    "connecting": Text("Waiting for the devices", "calm"),
    "paused": Text("Paused", "calm"),
    "ended": Text("Ended. These are the last values", "calm"),
    "no_data": Text("NO DATA. Values are old", "warn"),
    "no_analysis": Text("ANALYSIS STOPPED. Values are old", "warn"),
    "disconnected": Text("CONNECTION LOST. Values are old", "warn"),
}


class StatusPanel(Panel):
    """The badge, banner and clock of the header, and the footer."""

    def badge(self) -> Component:
        """Make the badge that says whether the signals are live, replayed or simulated."""
        return html.Span(self.info.origin.upper(), id="origin", className=self.info.origin)

    def clock(self) -> Component:
        """Make the clock, and beside it the banner that says when values are not live."""
        return html.Div([html.Span(id="banner", role="status"), live("clock", id="clock")], className="row")

    def footer(self, *notes: Component) -> Component:
        """Make the footer, whose first line ends with the `notes`."""
        first = [live("oscillation", id="oscillation"), html.Span(self.info.title, id="title"), *notes]
        second = [
            live("sources", id="sources"),
            live("counters", id="counters"),
            html.Span(DISCLAIMER, id="disclaimer"),
        ]
        return html.Footer([html.Div(first, className="row"), html.Div(second, className="row")])

    def setup(self) -> Fields:
        return {"banners": _BANNERS}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        return {"state": self.state.phase(now), "t": self.state.t}

    def texts(self, channel: str, now: float) -> Texts:
        state = self.state
        sources = state.status.sources
        pressure = state.status.oscillation_kpa
        counts = f"Gaps: {state.gaps.count} · Malformed frames: {state.malformed}"
        return {
            "clock": Text(self._clock_words()),
            "oscillation": Text("", "hidden") if pressure is None else Text(f"OSCILLATING {pressure:.2f} kPa", "on"),
            "sources": Text(" · ".join(map(_source_words, sources)), "warn" if any(map(_has_trouble, sources)) else ""),
            "counters": Text(counts, "warn" if state.gaps.count or state.malformed else ""),
        }

    def _clock_words(self) -> str:
        speed = self.state.transport.speed
        pace = "" if speed == 1 else "full speed · " if speed is None else f"{speed:g}× · "
        length = f" / {clock(self.info.span[1])}" if self.info.span else ""
        return f"{pace}{clock(self.state.t)}{length}"


def _has_trouble(source: SourceStatus) -> bool:
    return source.state == "lost" or source.wrong_rate


def _source_words(source: SourceStatus) -> str:
    sign = "⚠" if _has_trouble(source) else "✓" if source.state == "running" else "…"
    rate = f"{source.rate:g} Hz stated" if source.measured_rate is None else f"{source.measured_rate:.1f} Hz"
    return f"{sign} {source.name}: {source.state}, {rate}, {source.lost} samples lost"
