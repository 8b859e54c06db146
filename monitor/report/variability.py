"""The report's section on breath-to-breath variability."""

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.words.variability import HEADINGS, SERIES, rows, status
from stream_core.events import ScalingCurves
from stream_core.plots import Line, Plot
from stream_core.processing.plan import Analysis
from stream_core.results.summary import Summary
from stream_core.variability.processor import WINDOW_BREATHS

_TITLE = "Breath-to-breath variability"
_HOW_TO_READ = (
    "DFA is 0.5 for breaths in random order, and nears 1 as each breath remembers more of those before it. "
    "Shuffled is the same breaths in random order. Δα means something only where it is well above the shuffled Δα."
)
_UNITS = {"interval": "s", "volume": "L"}


def variability_section(analysis: Analysis, summary: Summary) -> str:
    """Of all the breaths at once, and the trend of the rolling value. Nothing, if there are no breaths."""
    if analysis.breath_channel is None or not summary.breaths.count:
        return ""
    whole = summary.breath_series.variability(analysis.breath_channel, analysis.has_volume)
    words = paragraph(status(whole.values, whole.flags))
    if not whole.curves:
        return section(_TITLE, words)
    plots = [_log_log(series, curves) for series, curves in whole.curves.items()]
    plots.append(Plot("h(q)", [Line(SERIES[name], each.q, each.h) for name, each in whole.curves.items()], "q", "h"))
    trends = [
        Line(label, [t / 60 for t, _ in trend], [value for _, value in trend])
        for series, label in SERIES.items()
        if len(trend := summary.variability.trend(f"{series}_dfa")) > 1
    ]
    plots.append(Plot(f"DFA of the last {WINDOW_BREATHS} breaths", trends, "time (min)", "DFA", least_span=0.4))
    return section(
        _TITLE,
        words,
        table(HEADINGS, rows(whole.values)),
        paragraph(_HOW_TO_READ, "small"),
        *(chart(plot, (340, 160)) for plot in plots),
    )


def _log_log(series: str, curves: ScalingCurves) -> Plot:
    lines = [
        Line("as breathed", curves.scales, curves.fluctuation, dots=True),
        Line("shuffled", curves.scales, curves.shuffled_fluctuation),
    ]
    title = f"DFA of {SERIES[series].lower()}"
    return Plot(title, lines, "scale (breaths)", f"F ({_UNITS[series]})", log_x=True, log_y=True)
