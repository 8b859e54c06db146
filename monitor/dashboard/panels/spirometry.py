"""The view for spirometry."""

from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.layout import plot
from monitor.dashboard.panels.waveforms import breathing_trace
from monitor.dashboard.state import Fields, Layout, Panel
from monitor.lung_tests.spirometry import VALUE_LABELS, VIEW, conditions, feedback
from stream_core.lung_tests.procedure import is_start_of
from stream_core.lung_tests.spirometry.btps import factors_for
from stream_core.lung_tests.spirometry.finder import BlowFinder
from stream_core.lung_tests.spirometry.guided import MOST_BLOWS
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.signals import Frame

_CHARTS = {
    "flow-volume": ("Flow–volume", "A good blow rises at once to a sharp peak. Inspiration is below the line."),
    "volume-time": ("Volume–time", "The blow is over when the curve has been level for a second."),
}


class SpirometryPanel(Panel):
    """Draws the blow under way from the frames, which come far more often than the engine's pictures."""

    follows = (Frame,)

    def reset(self) -> None:
        self._finder: BlowFinder | None = None
        for stream in self.info.streams:
            for column, channel in enumerate(stream.channels):
                if channel.name == self.info.analysis.blow_channel:
                    self._stream = stream
                    self._column = column
                    factors = factors_for(self.state.session.settings.spirometry)
                    self._finder = BlowFinder(
                        stream.rate, BlowMemory(), lambda _: self._is_asked, factors, channel.kind == "volume"
                    )

    @property
    def _is_asked(self) -> bool:
        running = self.state.procedure.running
        return running is not None and is_start_of(VIEW.test, running)

    def layout(self) -> Layout:
        if self._finder is None:
            return {}
        steps = [html.Button("Start blow", id="start-blow")] if self.info.controls.record else []
        panel = [
            html.Div([*steps, html.Div(id="blow-status", role="status")], id="blow-steps"),
            html.Div(id="blow-advice"),
            breathing_trace(self.info),
            html.Div(html.Table(id="blows"), id="blow-list"),
            html.Div(id="blow-verdicts"),
            html.Table(id="blow-best"),
            html.Div(id="blow-conditions"),
        ]
        charts = html.Section([plot(key, *words) for key, words in _CHARTS.items()], id="blow-charts")
        return {"views": html.Div([html.Section(panel, id="blow-panel", className="panel"), charts], id="spirometry")}

    def take(self, message: Message, now: float) -> None:
        if self._finder and isinstance(message, Frame) and message.stream == self._stream:
            channel = self._stream.channels[self._column]
            self._finder.push(message.index, channel.values(message.samples[:, self._column]))

    def setup(self) -> Fields:
        return {"blow_labels": VALUE_LABELS, "most_blows": MOST_BLOWS}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        if self._finder is None:
            return {}
        news = self.state.test_news(VIEW, cursor)
        if outcome := news.get("outcome"):
            news["feedback"] = [feedback(outcome, judged)._asdict() for judged in outcome.trials]
            news["conditions"] = conditions(outcome) if outcome.trials else ""
        shown: Fields = {"is_asked": self._is_asked, "stage": self.state.procedure.stage}
        if live := self._finder.under_way():
            shown["live"] = live._asdict() | {"curve": live.curve._asdict()}
        return {"spirometry": shown | news}
