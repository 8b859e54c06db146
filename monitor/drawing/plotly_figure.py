"""Plots as Plotly figures, for screens. A figure is plain data, which plotly.js, Dash and plotly.py all take."""

import math
from html import escape
from typing import Any

from monitor.drawing.images import png_address
from monitor.drawing.svg_chart import COLOURS, FAINT
from stream_core.plots import Line, Plot

_SYMBOLS = ("circle", "square", "diamond")
# A line with more points than this is drawn a little transparent, so that it does not hide another.
_DENSE_POINTS = 500


def plotly_figure(plot: Plot) -> dict[str, Any]:
    """Give a plot's "data" and "layout". Its title, size, font and margins are left to the page."""
    traces = [_trace(line, place) for place, line in enumerate(plot.lines)]
    x_axis = _axis(plot.x_label, plot.log_x, has_grid=plot.shading is None)
    y_axis = _axis(plot.y_label, plot.log_y, has_grid=plot.shading is None)
    images = []
    if plot.categories:
        x_axis["tickvals"] = list(range(len(plot.categories)))
        x_axis["ticktext"] = [plain(name) for name in plot.categories]
    if plot.shading:
        left, right = x_axis["range"] = _range(plot.shading.x, plot.log_x)
        bottom, top = y_axis["range"] = _range(plot.shading.y, plot.log_y)
        place = {"xref": "x", "yref": "y", "x": left, "y": top, "sizex": right - left, "sizey": top - bottom}
        images.append({"source": png_address(plot.shading.rows), "sizing": "stretch", "layer": "below", **place})
    elif steady := _steady_range(plot):
        y_axis["range"] = steady
    layout = {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "images": images,
        "showlegend": any(line.name for line in plot.lines),
        "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        "plot_bgcolor": "rgba(0,0,0,0)",
    }
    # Without any trace, Plotly draws no axes.
    return {"data": traces or [{"x": [], "y": []}], "layout": layout}


def plain(text: str) -> str:
    """Escape text for Plotly, which reads tags in it. Names come from files and from users."""
    return escape(text, quote=False)


def _trace(line: Line, place: int) -> dict[str, Any]:
    style = place if line.style is None else line.style
    colour = COLOURS[style % len(COLOURS)]
    modes = [mode for mode, is_on in (("lines", line.joined), ("markers", line.dots)) if is_on]
    return {
        "type": "scatter",
        "x": list(line.x),
        "y": list(line.y),
        "name": plain(line.name),
        "showlegend": bool(line.name),
        "mode": "+".join(modes) or "lines",
        "line": {"color": colour, "width": 1.4},
        "marker": {"color": colour, "size": 4.5, "symbol": _SYMBOLS[style % len(_SYMBOLS)]},
        "opacity": FAINT if line.is_faint else 0.7 if len(line.x) > _DENSE_POINTS else 1,
    }


def _axis(label: str, is_log: bool, has_grid: bool) -> dict[str, Any]:
    axis = {
        "title": {"text": plain(label), "standoff": 4},
        "type": "log" if is_log else "linear",
        "automargin": True,
        "nticks": 5,
        "tickangle": 0,
        "exponentformat": "e",
        "showline": True,
        "linecolor": "#9aa5b0",
        "gridcolor": "#e9edf1",
        "showgrid": has_grid,
        "zeroline": False,
    }
    return axis | {"minorloglabels": "complete", "tickformat": "~g"} if is_log else axis


def _range(ends: tuple[float, float], is_log: bool) -> list[float]:
    """Plotly takes the range of a logarithmic axis as powers of ten."""
    return [math.log10(end) for end in ends] if is_log else list(ends)


def _steady_range(plot: Plot) -> list[float] | None:
    """Give a range of `least_span` around values that vary by less, so that they look steady."""
    if not plot.least_span or plot.log_y:
        return None
    values = [y for line in plot.lines for y in line.y if y is not None and math.isfinite(y)]
    if not values or max(values) - min(values) >= plot.least_span:
        return None
    middle = (min(values) + max(values)) / 2
    # A tenth more keeps the outermost points off the frame.
    reach = 0.55 * plot.least_span
    return [middle - reach, middle + reach]
