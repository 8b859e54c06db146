"""The forced-oscillation test: its countdown, trials and curves."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

from dash import html
from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.messages import Command
from acquire.bus.wire import Message
from monitor.dashboard.components import attributes, button, chart, sends
from monitor.dashboard.figures import screen_figure
from monitor.dashboard.panel import Choices
from monitor.dashboard.panels.lung_test import LungTestPanel
from monitor.dashboard.panels.tiles import TilePanel
from monitor.lung_tests import prompts
from monitor.lung_tests.oscillometry import VIEW
from monitor.lung_tests.plots import impedance_plot, trial_loop_plots
from monitor.lung_tests.units import in_unit, scaled
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.events import Action, Breath, Trial
from stream_core.lung_tests.oscillometry.guided import INDICES, SETTLING_S, MeanImpedance
from stream_core.lung_tests.procedure import Judged
from stream_core.settings.impedance import PressureUnit

# A trial whose result has not come this long after its end is taken to be lost, as at a restart of the engine.
_RESULT_DUE_S = 3.0
_MOST_LOOPS = 4
_LISTED = [index for index in INDICES if index.name in ("r5", "x5")]


class OscillometryPanel(LungTestPanel[Trial, MeanImpedance]):
    """Counts the breaths of the trial that is under way. The finished trials are in `state.procedure`."""

    follows = (Breath, Action)
    view = VIEW
    title = "Oscillometry"
    trial_word = "trial"

    def reset(self) -> None:
        super().reset()
        self._breaths = 0

    def take(self, message: Message, now: float) -> None:
        running = self.state.procedure.running
        if isinstance(message, Breath):
            self._breaths += running is not None and message.t >= running.t + SETTLING_S
        elif isinstance(message, Action) and message.action == "start_trial":
            self._breaths = 0

    @property
    def _unit(self) -> PressureUnit:
        return self.state.session.settings.impedance.unit

    def prompt(self) -> prompts.Prompt:
        procedure = self.state.procedure
        if procedure.running is None or not self.is_running:
            return prompts.between_trials(self.outcome, procedure.stage, self.goal)
        settling_s = procedure.running.t + SETTLING_S - self.state.analysed_t
        left_s = settling_s + self.state.session.settings.impedance.trial_s
        if left_s < -_RESULT_DUE_S:
            return prompts.Prompt("The trial's result is late", "Wait for it, or cancel the trial.", is_warning=True)
        return prompts.during_trial(settling_s, max(0, left_s), self._breaths)

    def trial_rows(self) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        shown = [in_unit(index, self._unit) for index in _LISTED]
        rows = []
        for label, judged, _ in self.listed():
            trial = judged.trial
            values = trial.impedance.values if trial.impedance else {}
            figures = [number(scaled(values.get(index.name), factor), index.digits) for index, factor in shown]
            verdict = _verdict_buttons(judged) if self.info.controls.record else judged.verdict
            rows.append([label, *figures, str(trial.breaths), _quality(trial), verdict])
        return ["Trial", *(index.label for index in _LISTED), "Breaths", "Quality", "Verdict"], rows

    def charts(self) -> list[Component]:
        state = self.state
        resistance = partial(self._curves, part="resistance")
        reactance = partial(self._curves, part="reactance")
        return [
            chart(
                state, "plot-resistance", "Resistance", resistance, self._version, hint="How hard it is to move air."
            ),
            chart(
                state, "plot-reactance", "Reactance", reactance, self._version, hint="Lower is stiffer, or more closed."
            ),
            chart(state, "plot-trial-pv", "Mean PV loop", partial(self._loops, which=0), self.changes),
            chart(state, "plot-trial-ppp", "Mean pseudophase plot", partial(self._loops, which=1), self.changes),
        ]

    def present_chart(self) -> list[Component]:
        """Make the chart of the present impedance, if the rig has an oscillometer."""
        if not self.is_possible:
            return []
        return [chart(self.state, "plot-impedance", "Impedance now", self._present, self._version, period_s=2)]

    def _version(self, channel: str) -> object:
        now = self.state.panel(TilePanel).impedance
        return now and now.t, self.state.procedure.changes

    def _present(self, choices: Choices) -> dict[str, Any]:
        now = self.state.panel(TilePanel).impedance
        return screen_figure(impedance_plot({"": now} if now else {}, self._unit), y_shows=(0,))

    def _curves(self, choices: Choices, part: Literal["resistance", "reactance"]) -> dict[str, Any]:
        now = self.state.panel(TilePanel).impedance
        stages = {str(stage): mean for stage, mean in self.outcome.stages.items()}
        plot = impedance_plot({**stages, **({"now": now} if now else {})}, self._unit, part)
        styles = {"before": 0, "after": 1, "now": 2}
        lines = [replace(line, style=styles[line.name]) for line in plot.lines]
        if (step := self.step_shown) is not None:
            lines = [line if line.name == "now" else replace(line, name=step.name) for line in lines]
        return screen_figure(replace(plot, lines=lines))

    def _loops(self, choices: Choices, which: int) -> dict[str, Any]:
        kept = [each for each in self.outcome.trials if each.verdict != "rejected"][-_MOST_LOOPS:]
        return screen_figure(trial_loop_plots([(str(each.number), each.trial) for each in kept], self._unit)[which])


def _quality(trial: Trial) -> Component:
    artefacts = trial.impedance.artefacts if trial.impedance else ()
    problems = [in_words(trial.flags), *dict.fromkeys(f"{each.reason} left out" for each in artefacts)]
    words = ", ".join(filter(None, problems))
    return html.Span(f"⚠ {words}", className="warn") if words else html.Span("good")


def _verdict_buttons(judged: Judged[Trial]) -> Component:
    accept = button(
        "Accept",
        id=f"accept-{judged.number}",
        size="compact-xs",
        disabled=judged.trial.impedance is None,
        **attributes(aria_pressed=str(judged.verdict == "accepted").lower()),
        **sends(Command("accept_trial", text=judged.key)),
    )
    reject = button(
        "Reject",
        id=f"reject-{judged.number}",
        size="compact-xs",
        **attributes(aria_pressed=str(judged.verdict == "rejected").lower()),
        **sends(Command("reject_trial", text=judged.key)),
    )
    return html.Span([accept, reject], className="row")
