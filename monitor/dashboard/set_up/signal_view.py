"""Set-up's card with the signal of one device."""

from dash import html
from dash.development.base_component import Component

from acquire.rig.previewing import SHOWN_S, Preview, Trace
from monitor.dashboard.components import graph
from monitor.dashboard.figures import stacked_figure
from stream_core.plots import Line, Plot

_ROW_REM = 5.5
_AXIS_REM = 3.5


def draw_signal(preview: Preview | None) -> list[Component]:
    """Give the last seconds of each channel, and what `fractalung check` would say of them."""
    if preview is None:
        return [html.P("Add a device to see its signal.", className="note")]
    if preview.problem:
        return [html.P(f"{preview.problem} Then press Show signal.", id="signal-verdict", className="verdict warn")]
    traces = preview.traces()
    if not traces:
        return [html.P("Waiting for the first samples…", id="signal-verdict")]
    faults = [f"{each.levels.name} is {' and '.join(each.levels.problems)}." for each in traces if each.levels.problems]
    faults += [f"{preview.doubt[0].upper()}{preview.doubt[1:]}"] if preview.doubt else []
    words = " ".join(faults) or f"✓ Samples are coming at {preview.source.rate:g} Hz. No channel is dead or clipped."
    figure = stacked_figure([_plot(trace) for trace in traces], marks=[], span=(-SHOWN_S, 0))
    height = f"{_AXIS_REM + _ROW_REM * max(2, len(traces))}rem"
    return [
        html.P(words, id="signal-verdict", className="verdict warn" if faults else "verdict"),
        html.Div(graph("signal", figure), id="signal-chart", style={"height": height}),
    ]


def _plot(trace: Trace) -> Plot:
    levels = trace.levels
    size = "" if levels.rms is None else f"RMS {levels.rms:.3g} {levels.unit}"
    return Plot(levels.name, [Line(levels.name, trace.seconds, trace.values)], x_label="Seconds", y_label=size)
