"""The further measures of the chosen channel, and the memory in the latest breaths."""

from dash import html
from dash.development.base_component import Component

from acquire.bus.wire import Message
from monitor.dashboard.components import card, paragraphs, region, still_chart, table
from monitor.dashboard.panel import Choices, Panel
from monitor.views.method_tables import latest_words, level_table, value_table
from monitor.views.plots import method_plots
from monitor.words import variability
from stream_core.events import Breath, Variability
from stream_core.processing.plan import MethodPlan
from stream_core.variability.estimate import FEWEST_BREATHS

_MEASURE_STALE_S = 12.0
_VARIABILITY_STALE_S = 60.0
_HOW = "Start with --measure NAME, such as --measure entropy,lyapunov, to see further measures of this channel here."
_MEMORY = "DFA is 0.5 for breaths in random order, and nears 1 with memory."


class DetailPanel(Panel):
    """The further measures are kept by the state's summary."""

    follows = (Breath, Variability)

    def reset(self) -> None:
        self._breathed_at: float | None = None
        self._variability: Variability | None = None

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, Breath):
            self._breathed_at = message.t + message.duration
        elif isinstance(message, Variability):
            self._variability = message

    def measures(self) -> Component:
        """Make the region of the further measures."""
        return region(self.state, "measures", self._measures, self._measures_version, period_s=2)

    def memory(self) -> list[Component]:
        """Make the card of breath-to-breath variability, if the rig has breaths."""
        if self.info.analysis.breath_channel is None:
            return []
        drawn = region(self.state, "variability", self._memory, self._memory_version, period_s=1)
        return [card("Breath-to-breath DFA", drawn, html.P(_MEMORY, className="note"), className="card wide")]

    def _plans(self, channel: str) -> tuple[MethodPlan, ...]:
        return self.info.analysis.methods.get(channel, ())

    def _is_stale(self, channel: str, plan: MethodPlan) -> bool:
        latest = self.state.summary.methods[channel, plan.name].latest
        due_s = plan.hop / self.state.stream_of[channel].rate + _MEASURE_STALE_S
        return latest is not None and self.state.t - latest.t > due_s

    def _measures_version(self, channel: str) -> object:
        tallies = ((plan, self.state.summary.methods[channel, plan.name]) for plan in self._plans(channel))
        return [
            (tally.count, tally.picture and tally.picture.t, self._is_stale(channel, plan)) for plan, tally in tallies
        ]

    def _measures(self, choices: Choices) -> list[Component]:
        blocks: list[Component] = []
        for plan in self._plans(choices.channel):
            tally = self.state.summary.methods[choices.channel, plan.name]
            is_stale = self._is_stale(choices.channel, plan)
            values = tally.latest.values if tally.latest else {}
            charts = [still_chart(plot, f"{plan.name}-{place}") for place, plot in enumerate(method_plots(plan, tally))]
            parts = [
                html.P(latest_words(tally.latest, is_stale)),
                table(level_table(values)),
                table(value_table(plan, values)),
                html.Div(charts, className="charts"),
            ]
            blocks.append(card(plan.title, *parts, className="card method stale" if is_stale else "card method"))
        return blocks or [card("Further measures", html.P(_HOW))]

    @property
    def _is_memory_stale(self) -> bool:
        return self._breathed_at is not None and self.state.t - self._breathed_at > _VARIABILITY_STALE_S

    def _memory_version(self, channel: str) -> object:
        return self._variability and self._variability.t, self._is_memory_stale

    def _memory(self, choices: Choices) -> Component:
        latest = self._variability
        values = latest.values if latest else {"breaths": 0, "breaths_needed": FEWEST_BREATHS}
        parts = [
            *paragraphs([variability.status(values, latest.flags if latest else ())]),
            None if values["breaths_needed"] else table(variability.table(values)),
        ]
        return html.Div(parts, className="stale" if self._is_memory_stale else "")
