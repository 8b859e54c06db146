"""Signals and results as Plotly figures, which a notebook shows."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go

from drivers.signal_arrays import Signal
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.errors import InputError
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.fractal.spectrum import Spectrum
from stream_core.plots import Line, Plot
from stream_core.results.outline import outline
from stream_core.sounds.spectrum import PowerSpectrum

if TYPE_CHECKING:
    from monitor.api.tables import Table
    from monitor.cli.examining import Examined

_WAVEFORM_POINTS = 20_000
_TIME = "time (s)"


def plot(what: Signal | Spectrum | PowerSpectrum) -> go.Figure:
    """Draw a waveform, a singularity spectrum f(α) or a power spectrum.

    Parameters
    ----------
    what : a `Signal`, or the result of `stream_core.mfdfa` or `stream_core.power_spectrum`
        A long signal is thinned to 20,000 points, which keep its peaks and its gaps.

    Returns
    -------
    plotly.graph_objects.Figure
        A notebook shows it. In a script, call its `show()` or `write_html(path)`.
    """
    if isinstance(what, Signal):
        kept = outline(what.values, _WAVEFORM_POINTS)
        line = Line(what.name, what.times[kept].tolist(), what.values[kept].tolist())
        return _figure(Plot(what.name, [line], _TIME, what.unit))
    if isinstance(what, Spectrum):
        title = _flagged(f"H = {number(what.hurst)}, Δα = {number(what.width)}", what.flags)
        return _figure(Plot(title, [Line("f(α)", what.alpha.tolist(), what.f.tolist(), dots=True)], "α", "f(α)"))
    if isinstance(what, PowerSpectrum):
        parts = {"all": what} | what.phases
        lines = [Line(name, each.frequencies_hz.tolist(), each.density.tolist()) for name, each in parts.items()]
        title = _flagged("Power spectrum", what.flags)
        return _figure(Plot(title, lines, "frequency (Hz)", "power per Hz", log_y=True))
    raise InputError(
        f"plot takes a Signal, or the result of mfdfa or power_spectrum; got {type(what).__name__}. "
        "The figures of an analysis are in its `figures`."
    )


def figures_of(examined: "Examined", tables: "dict[str, Table]") -> dict[str, go.Figure]:
    """Those that have something to draw."""
    note = " (simulated data)" if examined.about.simulated else ""
    plots = dict([*_spectra(examined), *_trends(examined, tables), *_tests(examined)])
    return {name: _figure(each, note) for name, each in plots.items() if each.lines}


def _flagged(title: str, flags: Sequence[str]) -> str:
    return f"{title} ({in_words(flags)})" if flags else title


def _spectra(examined: "Examined") -> Iterator[tuple[str, Plot]]:
    channels = [entry for entry in examined.fields["channels"] if entry["h"]]
    lines = [Line(entry["name"], *singularity_spectrum(entry["h"]), dots=True) for entry in channels]
    yield "spectrum", Plot("Singularity spectrum of the median h(q)", lines, "α", "f(α)")
    yield "h", Plot("Median h(q)", [Line(each["name"], each["q"], each["h"], dots=True) for each in channels], "q", "h")


def _trends(examined: "Examined", tables: "dict[str, Table]") -> Iterator[tuple[str, Plot]]:
    about = examined.about
    for source, table in (("window", tables["windows"]), ("breath", tables["breaths"])):
        for quantity in (each for each in about.analysis.listed(source) if each.name in table):
            rows = list(zip(table["channel"], table["t"], table[quantity.name], strict=True))
            lines = []
            for stream in about.streams:
                breaks = [(gap.t, None) for gap in examined.fields["gaps"] if gap.stream == stream.name]
                for channel in stream.channels:
                    points: list[tuple[float, Any]] = [(t, y) for name, t, y in rows if name == channel.name]
                    if any(y == y for _, y in points):  # Not all NaN.
                        times, values = zip(*sorted(points + breaks, key=lambda point: point[0]), strict=True)
                        lines.append(Line(channel.name, times, values, dots=source == "breath" or len(points) == 1))
            yield quantity.name, Plot(quantity.label, lines, _TIME, quantity.title)


def _tests(examined: "Examined") -> Iterator[tuple[str, Plot]]:
    lines = []
    for judged in examined.fields["test"].trials:
        if found := judged.trial.impedance:
            for name, curve in (("R", found.resistance), ("X", found.reactance)):
                lines.append(Line(f"{name} {judged.number}, {judged.verdict}", found.frequencies_hz, curve, dots=True))
    yield "impedance", Plot("Resistance R and reactance X of each trial", lines, "frequency (Hz)", "kPa·s/L")
    blows = examined.fields["spirometry"].trials
    lines = [Line(f"{each.number}, {each.trial.stage}", each.trial.volume_l, each.trial.flow_l_s) for each in blows]
    yield "flow_volume", Plot("Flow and volume of each blow", lines, "volume (L)", "expiratory flow (L/s)")


def _figure(drawing: Plot, note: str = "") -> go.Figure:
    def text(words: str) -> str:
        """Plotly reads tags, and names come from files."""
        return escape(words, quote=False)

    traces = [
        go.Scatter(x=line.x, y=line.y, name=text(line.name), mode="lines+markers" if line.dots else "lines")
        for line in drawing.lines
    ]
    return go.Figure(traces).update_layout(
        title=text(drawing.title + note),
        xaxis_title=text(drawing.x_label),
        yaxis={"title": text(drawing.y_label), "type": "log" if drawing.log_y else "linear", "exponentformat": "power"},
        template="plotly_white",
    )
