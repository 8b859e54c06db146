"""The figures of the live page. They are the report's plots, with axes that hold still and a zoom that is kept."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from monitor.drawing.plotly_figure import plain, plotly_figure
from stream_core.plots import Plot

GRAPH_CONFIG = {"displaylogo": False, "modeBarButtons": [["toImage", "autoScale2d"]], "showTips": False}

_FONT = {"family": "Segoe UI, Helvetica Neue, Roboto, Liberation Sans, Arial, sans-serif", "size": 11}
# Fixed margins, since Plotly draws everything twice to find its own.
_MARGIN = {"l": 48, "r": 8, "t": 6, "b": 34, "autoexpand": False}
_LEGEND_HEIGHT = 18
_ROW_LABEL_WIDTH = 150
_ROW_GAP = 0.03
_MARK_LOOKS = {
    "step": ("#1a7f4b", "square"),
    "alarm": ("#b3203c", "triangle-up"),
    "marker": ("#55616d", "triangle-down"),
}


class TimeMark(NamedTuple):
    """A moment on a time axis. Its `kind` is "step", "alarm" or "marker"."""

    x: float
    kind: str
    text: str


def screen_figure(plot: Plot, x_shows: Sequence[float] = (), y_shows: Sequence[float] = ()) -> dict[str, Any]:
    """Give a plot as a figure for a card. Its axes always show the values in `x_shows` and `y_shows`."""
    figure = plotly_figure(plot)
    layout = figure["layout"]
    for axis in (layout["xaxis"], layout["yaxis"]):
        axis["automargin"] = False
        # An empty chart would be numbered at random.
        axis["showticklabels"] = bool(plot.lines or plot.shading)
    if plot.shading is None:
        if x_shows:
            _hold_still(layout["xaxis"], [*x_shows, *(x for line in plot.lines for x in line.x)])
        if not plot.log_y:
            _hold_still(layout["yaxis"], [*y_shows, *(y for line in plot.lines for y in line.y)], plot.least_span)
    layout["legend"] |= {"yref": "container", "yanchor": "top", "font": {"size": 10}, "bgcolor": "rgba(0,0,0,0)"}
    top = _MARGIN["t"] + _LEGEND_HEIGHT * layout["showlegend"]
    layout |= {"font": _FONT, "margin": _MARGIN | {"t": top}, "hovermode": "closest", "uirevision": plot.title}
    return figure


def labelled_at_the_left(plot: Plot) -> dict[str, Any]:
    """Give a log-log plot whose lines are named where they begin. A legend would take a third of a small card."""
    figure = screen_figure(replace(plot, lines=[replace(line, name="") for line in plot.lines]))
    labels = []
    named = [line for line in plot.lines if line.name]
    for line in named:
        if line.x and (x := line.x[0]) and (y := line.y[0]):
            # The last line is the highest, and often close to the one below it.
            side = {"yanchor": "bottom", "yshift": 8} if line is named[-1] else {"yanchor": "top", "xshift": 6}
            place = {"x": math.log10(x), "y": math.log10(y), "xanchor": "left", **side}
            labels.append({"text": plain(line.name), "showarrow": False, "font": {"size": 10}, **place})
    scales = [x for line in plot.lines[:1] for x in line.x if x]
    ticks = [float(f"{scale:.2g}") for scale in scales[:: max(1, (len(scales) - 1) // 2)]]
    figure["layout"]["xaxis"]["tickvals"] = ticks
    figure["layout"]["annotations"] = labels
    return figure


def stacked_figure(plots: Sequence[Plot], marks: Sequence[TimeMark], span: tuple[float, float]) -> dict[str, Any]:
    """Give plots over one time axis, one above the other. The `marks` cross them all, and have a row of their own."""
    rows = [screen_figure(plot) for plot in plots]
    layout = screen_figure(Plot("", [], x_label=plots[0].x_label if plots else ""))["layout"]
    layout["xaxis"] |= {
        "anchor": f"y{len(rows) + 1}",
        "nticks": 12,
        "showticklabels": True,
        "autorangeoptions": {"include": span},
    }
    layout["margin"] |= {"l": _ROW_LABEL_WIDTH, "t": _LEGEND_HEIGHT}
    layout["yaxis"] = {"domain": [1 - _ROW_GAP, 1], "visible": False, "fixedrange": True}
    layout["shapes"] = [_rule(mark) for mark in marks]
    layout["annotations"] = [_step_name(mark) for mark in marks if mark.kind == "step"]
    traces = [_mark_trace(marks)]
    height = (1 - _ROW_GAP) / max(1, len(rows))
    for number, (plot, row) in enumerate(zip(plots, rows, strict=True), 2):
        bottom = 1 - _ROW_GAP - (number - 1) * height
        domain = [max(0, bottom), bottom + height - _ROW_GAP]
        layout[f"yaxis{number}"] = row["layout"]["yaxis"] | {"domain": domain, "nticks": 4, "title": None}
        layout["annotations"].append(_row_label(plot, sum(domain) / 2))
        traces += [trace | {"yaxis": f"y{number}", "showlegend": False} for trace in row["data"]]
    return {"data": traces, "layout": layout}


def _hold_still(axis: dict[str, Any], values: Iterable[float | None], least_span: float = 0.0) -> None:
    """Let an axis reach to round numbers beyond its values. A fixed range would undo the user's zoom."""
    axis.pop("range", None)
    known = [value for value in values if value is not None and abs(value) < 1e300]
    if not known:
        return
    low = min(known)
    high = max(known)
    span = max(high - low, least_span)
    if span <= 0:
        return
    step = 2.0 ** math.floor(math.log2(span / 2))
    middle = (low + high) / 2
    ends = [step * math.floor((middle - span / 2) / step), step * math.ceil((middle + span / 2) / step)]
    axis["autorangeoptions"] = {"include": ends}


def _row_label(plot: Plot, height: float) -> dict[str, Any]:
    """Name a row on the level, since rows are too low for an upright title."""
    place = {"xref": "paper", "x": 0, "xanchor": "left", "xshift": -_ROW_LABEL_WIDTH, "yref": "paper", "y": height}
    words = f"<b>{plain(plot.title)}</b><br>{plain(plot.y_label)}"
    return {"text": words, "align": "left", "showarrow": False, "yanchor": "middle", **place}


def _rule(mark: TimeMark) -> dict[str, Any]:
    line = {"color": _MARK_LOOKS[mark.kind][0], "width": 1, "dash": "solid" if mark.kind == "step" else "dot"}
    return {"type": "line", "x0": mark.x, "x1": mark.x, "yref": "paper", "y0": 0, "y1": 1 - _ROW_GAP, "line": line}


def _step_name(mark: TimeMark) -> dict[str, Any]:
    place = {"x": mark.x, "xanchor": "left", "yref": "paper", "y": 1, "yanchor": "bottom"}
    return {"text": plain(mark.text), "showarrow": False, "borderpad": 0, **place}


def _mark_trace(marks: Sequence[TimeMark]) -> dict[str, Any]:
    """Give the signs above the rules, which say on hover what happened."""
    looks = [_MARK_LOOKS[mark.kind] for mark in marks]
    return {
        "x": [mark.x for mark in marks],
        "y": [0] * len(marks),
        "mode": "markers",
        "marker": {"color": [colour for colour, _ in looks], "symbol": [symbol for _, symbol in looks], "size": 9},
        "hovertext": [plain(mark.text) for mark in marks],
        "hoverinfo": "text",
        "showlegend": False,
    }
