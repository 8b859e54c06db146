"""The memory in the latest breaths, beside what chance gives."""

from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.state import Fields, Layout, Panel
from monitor.words.variability import SERIES, status, verdict
from stream_core.events import Breath, Variability
from stream_core.variability.estimate import FEWEST_BREATHS

_STALE_S = 60.0
_HELP = "DFA is 0.5 for breaths in random order, and nears 1 with memory. Green: its 95% interval. Grey: shuffled."


class VariabilityPanel(Panel):
    follows = (Breath, Variability)

    def layout(self) -> Layout:
        if self.info.analysis.breath_channel is None:
            return {}
        heading = html.Div([html.H2("Breath-to-breath DFA"), html.Span(className="from")], className="heading")
        parts = [heading, html.Progress(max=str(FEWEST_BREATHS), value="0"), *map(self._row, self._series())]
        return {"plots": html.Div(parts, id="variability", className="panel collecting", title=_HELP)}

    def _series(self) -> list[str]:
        return list(SERIES) if self.info.analysis.has_volume else ["interval"]

    def _row(self, series: str) -> html.Div:
        scale = html.Div([html.Div(className="chance"), html.Div(className="interval")], className="scale")
        cells = [html.Span(SERIES[series]), html.B(), html.Span(className="range-of"), scale]
        return html.Div([*cells, html.Span(className="verdict")], id=f"memory-{series}", className="memory")

    def reset(self) -> None:
        self._breathed_at: float | None = None
        self._count = 0
        self._show({"breaths": 0, "breaths_needed": FEWEST_BREATHS}, ())

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Breath):
            self._breathed_at = message.t + message.duration
        elif isinstance(message, Variability):
            self._show(message.values, message.flags)

    def _show(self, values: Fields, flags: tuple[str, ...]) -> None:
        self._count += 1
        verdicts = {} if values["breaths_needed"] else {series: verdict(values, series) for series in self._series()}
        self._shown = {"values": values, "status": status(values, flags), "flags": flags, "verdicts": verdicts}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        is_new = cursor.counts.get(self.name) != self._count
        cursor.counts[self.name] = self._count
        is_stale = self._breathed_at is not None and self.state.t - self._breathed_at > _STALE_S
        return {"variability": self._shown if is_new else None, "variability_is_stale": is_stale}
