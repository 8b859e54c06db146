"""Signals and results as Plotly figures, which a notebook shows."""

import math
from collections.abc import Iterator, Mapping, Sequence

import msgspec
import plotly.graph_objects as go

from drivers.signal_arrays import Signal
from monitor.api.tables import Table
from monitor.drawing.plotly_figure import plain, plotly_figure
from monitor.lung_tests.plots import flow_volume_plot, impedance_plot
from monitor.results.result import FileResult
from monitor.views.plots import Point, median_h_plot, median_spectrum_plot, trend_plot
from monitor.words.flags import in_words
from monitor.words.numbers import number
from stream_core.errors import InputError
from stream_core.fractal.plots import spectrum_plot
from stream_core.fractal.spectrum import Spectrum
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.plots import Line, Plot
from stream_core.results.findings import Findings
from stream_core.results.median_spectrum import MedianSpectrum
from stream_core.results.outline import outline
from stream_core.sounds.spectrum import PowerSpectrum

_WAVEFORM_POINTS = 20_000
_TIME = "time (s)"


def plot(what: Signal | Spectrum | MedianSpectrum | PowerSpectrum) -> go.Figure:
    """Draw a waveform, a singularity spectrum f(α) or a power spectrum.

    Parameters
    ----------
    what : a `Signal`, or the result of `Result.spectrum`, `stream_core.mfdfa` or `stream_core.power_spectrum`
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
    if isinstance(what, Spectrum | MedianSpectrum):
        title = _flagged(f"H = {number(what.hurst)}, Δα = {number(what.width)}", what.flags)
        return _figure(spectrum_plot({"f(α)": (what.alpha, what.f)}, title))
    if isinstance(what, PowerSpectrum):
        parts = {"all": what} | what.phases
        lines = [Line(name, each.frequencies_hz.tolist(), each.density.tolist()) for name, each in parts.items()]
        title = _flagged("Power spectrum", what.flags)
        return _figure(Plot(title, lines, "frequency (Hz)", "power per Hz", log_y=True))
    raise InputError(
        f"plot takes a Signal, or the result of spectrum, mfdfa or power_spectrum; got {type(what).__name__}. "
        "The figures of an analysis are in its `figures`."
    )


def figures_of(result: FileResult, tables: Mapping[str, Table]) -> dict[str, go.Figure]:
    """Give those figures of a result that have something to draw, by name."""
    findings = result.findings
    trials = findings.procedure.outcome(OSCILLOMETRY).trials
    impedances = {f"{each.number}, {each.verdict}": each.trial.impedance for each in trials if each.trial.impedance}
    blows = [(f"{each.number}, {each.part}", each.trial) for each in findings.procedure.outcome(SPIROMETRY).trials]
    plots = {
        "spectrum": median_spectrum_plot(findings, findings.channels, "Singularity spectrum of the median h(q)"),
        "h": median_h_plot(findings, findings.channels, "Median h(q)"),
        **dict(_trends(findings, tables)),
        "impedance": impedance_plot(impedances, title="Resistance R and reactance X of each trial"),
        "flow_volume": flow_volume_plot(blows, "Flow and volume of each blow"),
    }
    note = " (simulated data)" if result.simulated else ""
    made_with = msgspec.to_builtins(result.provenance)
    return {name: _figure(each, note).update_layout(meta=made_with) for name, each in plots.items() if each.lines}


def _flagged(title: str, flags: Sequence[str]) -> str:
    return f"{title} ({in_words(flags)})" if flags else title


def _trends(findings: Findings, tables: Mapping[str, Table]) -> Iterator[tuple[str, Plot]]:
    """Plot each value from its table, which has every row where a report's trend is thinned."""
    for source, table in (("window", tables["windows"]), ("breath", tables["breaths"])):
        for quantity in (each for each in findings.analysis.listed(source) if each.name in table):
            trends: dict[str, list[Point]] = {name: [] for name in findings.channels}
            for channel, t, value in zip(table["channel"], table["t"], table[quantity.name], strict=True):
                trends[channel].append((t, value))
            known = {name: trend for name, trend in trends.items() if not all(math.isnan(y) for _, y in trend)}
            yield quantity.name, trend_plot(findings, quantity, known)


def _figure(drawing: Plot, note: str = "") -> go.Figure:
    # An older Plotly lacks some of the finer settings of an axis.
    figure = go.Figure(plotly_figure(drawing), skip_invalid=True)
    return figure.update_layout(title=plain(drawing.title + note), template="plotly_white")
