"""h(q), f(α) and the log-log fit of the chosen channel, beside its baseline."""

from collections.abc import Callable
from typing import Any

from dash.development.base_component import Component
from msgspec.structs import replace

from acquire.bus.wire import Message
from monitor.dashboard.components import chart
from monitor.dashboard.figures import labelled_at_the_left, screen_figure
from monitor.dashboard.panel import Choices, Panel, Text, Texts, Tone
from monitor.dashboard.panels.alarms import AlarmPanel
from monitor.dashboard.panels.waveforms import WaveformPanel
from monitor.words.numbers import number
from stream_core.fractal.plots import Curve, h_plot, log_log_plot, spectrum_plot
from stream_core.pictures import SpectrumPicture, Watch
from stream_core.plots import Plot

_H_FOLLOWS = {"sound": "H falls as pitch rises", "rr": "H is memory in the beats", "eeg": "H rises with slow waves"}
_LEAST_H_SPAN = 0.5
_LEAST_ALPHA_SPAN = 0.6


class SpectrumPanel(Panel):
    """Keeps each channel's newest spectrum."""

    follows = (SpectrumPicture,)

    def reset(self) -> None:
        self.pictures: dict[str, SpectrumPicture] = {}

    def take(self, message: Message, now: float) -> None:
        if isinstance(message, SpectrumPicture):
            self.pictures[message.channel] = message

    def h_chart(self, name: str = "plot-h") -> Component:
        """Make the chart of h(q). Each copy on the page needs a `name` of its own."""
        hint = "Level means one scaling law. The faint curve is the baseline."
        return chart(self.state, name, "h(q)", self._h, self._version, note_key="h", hint=hint)

    def charts(self) -> list[Component]:
        """Make all three charts."""
        state = self.state
        width = "Its width is Δα. The faint curve is the baseline."
        slope = "H is the mean slope at q = 2."
        return [
            self.h_chart(),
            chart(state, "plot-f", "f(α)", self._spectrum, self._version, note_key="f", hint=width),
            chart(state, "plot-fit", "Log-log fit", self._fit, self._version, period_s=2, note_key="fit", hint=slope),
        ]

    def _baseline(self, channel: str) -> Watch | None:
        watch = self.state.panel(AlarmPanel).watching.channels.get(channel)
        return watch if watch and watch.h else None

    def _version(self, channel: str) -> object:
        picture = self.pictures.get(channel)
        return picture and picture.t, self._baseline(channel) is None

    def _h(self, choices: Choices) -> dict[str, Any]:
        picture = self.pictures.get(choices.channel)
        baseline = self._baseline(choices.channel)
        now = (picture.q, picture.h) if picture else None
        before = (picture.q, baseline.h) if picture and baseline else None
        return screen_figure(replace(_with_baseline(h_plot, now, before), least_span=_LEAST_H_SPAN))

    def _spectrum(self, choices: Choices) -> dict[str, Any]:
        picture = self.pictures.get(choices.channel)
        baseline = self._baseline(choices.channel)
        now = (picture.alpha, picture.f) if picture else None
        before = (baseline.alpha, baseline.f) if baseline else None
        plot = _with_baseline(spectrum_plot, now, before)
        alphas = [alpha for line in plot.lines for alpha in line.x if alpha is not None]
        middle = (min(alphas) + max(alphas)) / 2 if alphas else 0.5
        x_shows = (middle - _LEAST_ALPHA_SPAN / 2, middle + _LEAST_ALPHA_SPAN / 2)
        return screen_figure(plot, x_shows=x_shows, y_shows=(0, 1))

    def _fit(self, choices: Choices) -> dict[str, Any]:
        picture = self.pictures.get(choices.channel)
        if picture is None:
            return screen_figure(log_log_plot([], {}))
        curves = zip(picture.fit_q, picture.fluctuation, picture.fitted, strict=True)
        fits = {q or 0.0: (measured, fitted) for q, measured, fitted in curves}
        return labelled_at_the_left(log_log_plot(picture.scales_s, fits))

    def texts(self, channel: str, now: float) -> Texts:
        waveforms = self.state.panel(WaveformPanel)
        metric = waveforms.metrics[channel]
        values = metric.values if metric else {}
        tone: Tone = "stale" if waveforms.is_stale(channel) else ""
        kind = next(each.kind for each in self.info.channels if each.name == channel)
        fit = f"R² {number(values.get('r2'))} · DFA {number(values.get('dfa_exponent'))}"
        if (bend := values.get("bend_ms")) is not None:
            slopes = f"{number(values.get('short_hurst'))}, then {number(values.get('long_hurst'))}"
            fit = f"slope {slopes} from {bend:.0f} ms"
        widths = f"Gaussian Δα {number(values.get('gaussian_width'))} · excess {number(values.get('excess_width'))}"
        return {
            "h": Text(channel, tone, hint=_H_FOLLOWS.get(kind, "H rises with smoothness")),
            "f": Text(widths, tone),
            "fit": Text(fit, tone),
        }


def _with_baseline(plot_of: Callable[[dict[str, Curve]], Plot], now: Curve | None, before: Curve | None) -> Plot:
    """Plot the present curve over a faint one of the baseline."""
    lines = []
    if before:
        lines += [replace(line, dots=False, is_faint=True, style=0) for line in plot_of({"": before}).lines]
    if now:
        lines += [replace(line, style=0) for line in plot_of({"": now}).lines]
    return replace(plot_of({}), lines=lines)
