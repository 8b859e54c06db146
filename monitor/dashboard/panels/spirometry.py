"""Spirometry: the blow under way, the blows so far, and their curves."""

from collections.abc import Sequence
from typing import Any

from dash import html
from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.messages import Command
from acquire.bus.wire import Message
from monitor.dashboard.components import button, chart, sends
from monitor.dashboard.figures import screen_figure
from monitor.dashboard.panel import Choices
from monitor.dashboard.panels.lung_test import LungTestPanel
from monitor.lung_tests import prompts
from monitor.lung_tests.plots import flow_volume_plot, volume_time_plot
from monitor.lung_tests.spirometry import VALUE_LABELS, VIEW, conditions, feedback
from monitor.words.numbers import number
from stream_core.events import Action, Blow
from stream_core.lung_tests.spirometry.btps import factors_for
from stream_core.lung_tests.spirometry.curves import Curve
from stream_core.lung_tests.spirometry.finder import BlowFinder, UnderWay
from stream_core.lung_tests.spirometry.guided import BestBlows
from stream_core.lung_tests.spirometry.memory import BlowMemory
from stream_core.plots import Plot
from stream_core.signals import Frame

_LISTED = ("fvc_l", "fev1_l", "fev1_fvc", "pef_l_s", "fet_s")
_PERIOD_S = 0.15
_MOST_DRAWN = 6
_NOW = "now"


class SpirometryPanel(LungTestPanel[Blow, BestBlows]):
    """Draws the blow under way from the frames, which come far more often than the engine's results."""

    follows = (Frame, Action)
    view = VIEW
    title = "Spirometry"
    trial_word = "blow"

    def reset(self) -> None:
        super().reset()
        self._start_finder()

    def _start_finder(self) -> None:
        self._finder: BlowFinder | None = None
        self._frames = 0
        name = self.info.analysis.blow_channel
        if name is None:
            return
        self._stream = self.state.stream_of[name]
        self._column = [channel.name for channel in self._stream.channels].index(name)
        factors = factors_for(self.state.session.settings.spirometry)
        is_volume = self._stream.channels[self._column].kind == "volume"
        self._finder = BlowFinder(self._stream.rate, BlowMemory(), lambda _: self.is_running, factors, is_volume)

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Action) and message.action == "change_settings":
            # The room's conditions may be other ones now.
            self._start_finder()
        elif self._finder and isinstance(message, Frame) and message.stream == self._stream:
            channel = self._stream.channels[self._column]
            self._finder.push(message.index, channel.values(message.samples[:, self._column]))
            self._frames += 1

    @property
    def _under_way(self) -> UnderWay | None:
        return self._finder.under_way() if self._finder else None

    def prompt(self) -> prompts.Prompt:
        blow = self._under_way
        if blow or self.is_running:
            return prompts.during_blow(blow)
        return prompts.between_blows(self.outcome, self.state.procedure.stage, self.goal)

    def trial_rows(self) -> tuple[Sequence[str], Sequence[Sequence[Any]]]:
        rows = []
        for head, judged, outcome in self.listed():
            said = feedback(outcome, judged)
            figures = [number(judged.trial.values.get(name), 1 if name == "fet_s" else 2) for name in _LISTED]
            words = f"{said.verdict}: {said.faults}" if said.faults else said.verdict
            quality = html.Span(f"✓ {words}") if said.is_acceptable else html.Span(f"⚠ {words}", className="warn")
            is_rejected = judged.verdict == "rejected"
            command = Command("accept_trial" if is_rejected else "reject_trial", text=judged.key)
            label = "Restore" if is_rejected else "Reject"
            verdict = button(label, id=f"judge-blow-{judged.number}", size="compact-xs", **sends(command))
            rows.append([head, *figures, quality, verdict if self.info.controls.record else ""])
        return ["Blow", *(VALUE_LABELS[name] for name in _LISTED), "Quality", ""], rows

    def notes(self) -> list[str]:
        return [conditions(self.outcome)]

    def charts(self) -> list[Component]:
        state = self.state
        peak = "A good blow rises at once to a sharp peak. Inspiration is below the line."
        level = "The blow is over when the curve has been level for a second."
        return [
            chart(state, "plot-flow-volume", "Flow–volume", self._flow_volume, self._version, _PERIOD_S, hint=peak),
            chart(state, "plot-volume-time", "Volume–time", self._volume_time, self._version, _PERIOD_S, hint=level),
        ]

    def _version(self, channel: str) -> object:
        return self._frames if self._under_way else None, self.state.procedure.changes

    def _curves(self) -> list[tuple[str, Blow | Curve]]:
        """Give the last blows that are not rejected, and then the one under way."""
        kept = [each for each in self.outcome.trials if each.verdict != "rejected"][-_MOST_DRAWN:]
        curves: list[tuple[str, Blow | Curve]] = [(str(each.number), each.trial) for each in kept]
        blow = self._under_way
        return [*curves, (_NOW, blow.curve)] if blow else curves

    def _flow_volume(self, choices: Choices) -> dict[str, Any]:
        return screen_figure(_steady_colours(flow_volume_plot(self._curves())), x_shows=(0, 2), y_shows=(-2, 4))

    def _volume_time(self, choices: Choices) -> dict[str, Any]:
        return screen_figure(_steady_colours(volume_time_plot(self._curves())), x_shows=(0, 7), y_shows=(0, 2))


def _steady_colours(plot: Plot) -> Plot:
    """Give each blow the colour of its number. While one is under way, the others are faint."""
    is_blowing = any(line.name == _NOW for line in plot.lines)
    lines = [
        replace(line, style=0) if line.name == _NOW else replace(line, style=int(line.name), is_faint=is_blowing)
        for line in plot.lines
    ]
    return replace(plot, lines=lines)
