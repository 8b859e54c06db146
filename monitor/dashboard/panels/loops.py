"""The pressure-volume and pseudophase loops of the last breaths."""

from typing import Any

from dash.development.base_component import Component
from msgspec.structs import replace

from monitor.dashboard.components import chart
from monitor.dashboard.figures import screen_figure
from monitor.dashboard.panel import Choices, Panel, Text, Texts, Tone
from monitor.dashboard.panels.tiles import TilePanel
from monitor.views.plots import pseudophase_plot, pv_plot
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.events import Breath
from stream_core.plots import Plot


class LoopPanel(Panel):
    """Draws the loops that the state's summary keeps."""

    def pv_chart(self) -> list[Component]:
        """Make the chart of the PV loop, if the rig has a pressure and a volume."""
        analysis = self.info.analysis
        if analysis.pressure_channel is None or not analysis.has_volume:
            return []
        hint = "Its area is the work of breathing. Earlier breaths are faint."
        return [chart(self.state, "plot-pv", "PV loop", self._pv, self._version, note_key="pv", hint=hint)]

    def pseudophase_chart(self) -> list[Component]:
        """Make the pseudophase plot, if the rig has a pressure."""
        if self.info.analysis.pressure_channel is None:
            return []
        hint = "Pressure against itself a moment later."
        return [chart(self.state, "plot-ppp", "Pseudophase", self._ppp, self._version, note_key="ppp", hint=hint)]

    def _version(self, channel: str) -> object:
        loops = self.state.summary.loops
        return loops[-1].t if loops else None

    @property
    def _unit(self) -> str:
        name = self.info.analysis.pressure_channel
        return next(each.value_unit for each in self.info.channels if each.name == name) or "no unit"

    def _pv(self, choices: Choices) -> dict[str, Any]:
        return _newest_in_front(pv_plot(self.state.summary.loops, self._unit))

    def _ppp(self, choices: Choices) -> dict[str, Any]:
        return _newest_in_front(pseudophase_plot(self.state.summary.loops, self._unit))

    def texts(self, channel: str, now: float) -> Texts:
        tiles = self.state.panel(TilePanel)
        breath = tiles.breath
        tone: Tone = "stale" if tiles.is_breath_stale else ""
        if breath is None or self.info.analysis.pressure_channel is None:
            return {"pv": Text("", tone), "ppp": Text("", tone)}
        delay = f"T {number(breath.values.get('ppp_delay_s'))} s"
        return {"pv": Text(self._mechanics(breath), tone), "ppp": Text(delay, tone)}

    def _mechanics(self, breath: Breath) -> str:
        """Give R and C where their fit holds, or else say why not."""
        if "unrelated_pressure" in breath.flags:
            return f"⚠ {in_words(['unrelated_pressure'])}"
        if "not_passive" in breath.flags:
            return "no R or C: pressure does not drive flow"
        if doubts := self.info.analysis.quantities["resistance_kpa_s_l"].spoiling(breath.flags):
            return f"no R or C: {in_words(doubts)}"
        compliance = breath.values.get("compliance_l_kpa")
        # A newborn's compliance is a hundredth of an adult's.
        digits = 3 if compliance is not None and compliance < 0.1 else 2
        return f"R {number(breath.values.get('resistance_kpa_s_l'))} kPa·s/L · C {number(compliance, digits)} L/kPa"


def _newest_in_front(plot: Plot) -> dict[str, Any]:
    lines = [replace(line, is_faint=line is not plot.lines[-1]) for line in plot.lines]
    return screen_figure(replace(plot, lines=lines), x_shows=(0,))
