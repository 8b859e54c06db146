"""The view for a forced-oscillation test."""

from dash import html

from acquire.bus.wire import Message
from monitor.dashboard.cursor import PageCursor
from monitor.dashboard.layout import plot
from monitor.dashboard.panels.waveforms import breathing_trace
from monitor.dashboard.state import DashboardState, Fields, Layout, Panel
from monitor.lung_tests.oscillometry import VIEW
from monitor.lung_tests.units import in_unit, per_kpa
from stream_core.events import Action, Breath, Impedance
from stream_core.lung_tests.oscillometry.guided import INDICES, SETTLING_S
from stream_core.lung_tests.procedure import is_start_of

_IMPEDANCE_STALE_S = 3.0
_RESULT_DUE_S = 3.0
_CHARTS = {
    "resistance": ("Resistance", "How hard it is to move air, at each frequency."),
    "reactance": ("Reactance", "More negative means stiffer or more closed lungs."),
    "trial-pv": ("Mean PV loop", "Of the latest or the chosen trial."),
    "trial-ppp": ("Mean pseudophase plot", "Pressure against itself a moment later."),
}


class LungTestPanel(Panel):
    """Follows the trial that is under way. The finished ones are in `state.procedure`."""

    follows = (Impedance, Breath, Action)

    def __init__(self, state: DashboardState) -> None:
        super().__init__(state)
        self._procedure = state.procedure
        self._trial_s = state.session.settings.impedance.trial_s

    def reset(self) -> None:
        self._impedance: Impedance | None = None
        self._breaths = 0

    def layout(self) -> Layout:
        if not VIEW.test.needs(self.info.analysis):
            return {}
        steps = [html.Button("Start trial", id="start-trial")] if self.info.controls.record else []
        panel = [
            html.Div(steps, id="test-steps"),
            html.Div(id="countdown", role="status"),
            breathing_trace(self.info),
            html.Div(id="live-impedance"),
            html.Div(html.Table(id="trials"), id="trial-list"),
            html.Div(id="test-verdicts"),
            html.Table(id="test-means"),
        ]
        charts = html.Section([plot(key, *words) for key, words in _CHARTS.items()], id="test-charts")
        return {"views": html.Div([html.Section(panel, id="test-panel", className="panel"), charts], id="test")}

    def take(self, message: Message, now: float) -> None:
        running = self._procedure.running
        if isinstance(message, Impedance):
            self._impedance = message
        elif isinstance(message, Breath):
            self._breaths += running is not None and message.t >= running.t + SETTLING_S
        elif isinstance(message, Action) and message.action == "start_trial":
            self._breaths = 0

    def setup(self) -> Fields:
        unit = self.state.session.settings.impedance.unit
        shown = (in_unit(index, unit) for index in INDICES)
        labels = {index.name: (index.title, index.digits, factor) for index, factor in shown}
        return {"index_labels": labels, "pressure_unit": {"name": unit, "per_kpa": per_kpa(unit)}}

    def results(self, cursor: PageCursor, now: float) -> Fields:
        t = self.state.analysed_t
        trial = None
        running = self._procedure.running
        if running and is_start_of(VIEW.test, running) and t < running.t + SETTLING_S + self._trial_s + _RESULT_DUE_S:
            settling_s = running.t + SETTLING_S - t
            trial = {"settling_s": settling_s, "left_s": max(0, settling_s + self._trial_s), "breaths": self._breaths}
        fresh = self._impedance is not None and abs(t - self._impedance.t) < _IMPEDANCE_STALE_S
        test: Fields = {"trial": trial, "stage": self._procedure.stage, "impedance": self._impedance if fresh else None}
        return {"test": test | self.state.test_news(VIEW, cursor)}
