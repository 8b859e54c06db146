"""The plots of a result's spectra, loops, trends and variability."""

from collections.abc import Iterable, Mapping, Sequence

from monitor.words.variability import SERIES
from stream_core.events import ScalingCurves
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.fractal.plots import h_plot, spectrum_plot
from stream_core.pictures import LoopPicture
from stream_core.plots import Line, Plot
from stream_core.processing.plan import MethodPlan
from stream_core.processing.quantity import Quantity
from stream_core.results.findings import Findings
from stream_core.results.summary import MethodTally
from stream_core.variability.processor import WINDOW_BREATHS

# A time in seconds and a value.
Point = Sequence[float]

_MOST_BREAKS = 1000
_MOST_DOTS = 40
_SERIES_UNITS = {"interval": "s", "volume": "L"}


def median_h_plot(findings: Findings, channels: Iterable[str], title: str) -> Plot:
    """Plot the median h(q) of each of these channels that has one."""
    digests = {name: findings.channels[name].digests for name in channels}
    return h_plot({name: (own.q, own.h) for name, own in digests.items() if own.h}, title)


def median_spectrum_plot(findings: Findings, channels: Iterable[str], title: str) -> Plot:
    """Plot f(α) of the median h(q) of each of these channels that has one."""
    digests = {name: findings.channels[name].digests for name in channels}
    return spectrum_plot({name: singularity_spectrum(own.h) for name, own in digests.items() if own.h}, title)


def pv_plot(loops: Iterable[LoopPicture], unit: str = "kPa", title: str = "PV loop") -> Plot:
    """Plot volume against pressure for each breath that has a volume. `unit` is that of the pressure."""
    lines = [_closed(loop.pressure, loop.volume) for loop in loops if loop.volume]
    return Plot(title, lines, x_label=f"pressure ({unit})", y_label="volume (L)")


def pseudophase_plot(loops: Iterable[LoopPicture], unit: str = "kPa", title: str = "Pseudophase plot") -> Plot:
    """Plot each breath's pressure against itself a moment later."""
    lines = [_closed(loop.pressure, loop.delayed_pressure) for loop in loops if loop.delayed_pressure]
    return Plot(title, lines, x_label=f"pressure ({unit})", y_label=f"P(t + T) ({unit})")


def pressure_unit(findings: Findings) -> str:
    """Give the unit of the pressure in the loops."""
    name = findings.analysis.pressure_channel
    return (name and findings.channels[name].channel.value_unit) or "no unit"


def trend_plot(
    findings: Findings,
    quantity: Quantity,
    trends: Mapping[str, Sequence[Point]],
    in_minutes: bool = False,
    title: str = "",
) -> Plot:
    """Plot a quantity over time. `trends` has each channel's points, and a line breaks at its channel's gaps."""
    gaps = [gap for gap in findings.summary.gaps if gap.lost_from == "signal"][-_MOST_BREAKS:]
    breaks = {name: [gap.t for gap in gaps if gap.stream == findings.channels[name].stream.name] for name in trends}
    return broken_trend_plot(quantity, trends, breaks, in_minutes, title)


def broken_trend_plot(
    quantity: Quantity,
    trends: Mapping[str, Sequence[Point]],
    breaks: Mapping[str, Sequence[float]],
    in_minutes: bool = False,
    title: str = "",
) -> Plot:
    """Plot a quantity over time. Each named trend's line is broken at the times in its `breaks`."""
    unit, seconds = ("min", 60) if in_minutes else ("s", 1)
    lines = []
    for name, trend in trends.items():
        if not trend:
            continue
        points: list[tuple[float, float | None]] = [(t, value) for t, value in trend]
        points += [(t, None) for t in breaks[name]]
        points.sort(key=lambda point: point[0])
        times = [t / seconds for t, _ in points]
        lines.append(Line(name, times, [value for _, value in points], dots=len(trend) == 1))
    return Plot(
        title or quantity.label,
        lines,
        x_label=f"time ({unit})",
        y_label=quantity.title if quantity.source == "window" else quantity.unit,
        least_span=quantity.least_span,
    )


def method_plots(plan: MethodPlan, tally: MethodTally) -> list[Plot]:
    """Give a further method's latest pictures, and the trend of its first value."""
    plots = list(tally.picture.plots if tally.picture else ())
    first = next((name for name in plan.values if tally.trend(name)), None)
    if first and tally.count > 1:
        times, values = zip(*tally.trend(first), strict=True)
        line = Line("", times, values, dots=len(times) < _MOST_DOTS)
        plots.append(Plot(f"Trend of {plan.values[first]}", [line], x_label="time (s)", y_label=" "))
    return plots


def variability_plots(findings: Findings) -> list[Plot]:
    """Plot the DFA and h(q) of all the breaths at once, and the trend of the rolling DFA."""
    curves = findings.variability.curves if findings.variability else {}
    if not curves:
        return []
    trends = [
        Line(label, [t / 60 for t, _ in trend], [value for _, value in trend])
        for series, label in SERIES.items()
        if len(trend := findings.summary.variability.trend(f"{series}_dfa")) > 1
    ]
    return [
        *(_dfa_plot(series, own) for series, own in curves.items()),
        h_plot({SERIES[series]: (own.q, own.h) for series, own in curves.items()}),
        Plot(f"DFA of the last {WINDOW_BREATHS} breaths", trends, x_label="time (min)", y_label="DFA", least_span=0.4),
    ]


def _dfa_plot(series: str, curves: ScalingCurves) -> Plot:
    lines = [
        Line("as breathed", curves.scales, curves.fluctuation, dots=True),
        Line("shuffled", curves.scales, curves.shuffled_fluctuation),
    ]
    return Plot(
        f"DFA of {SERIES[series].lower()}",
        lines,
        x_label="scale (breaths)",
        y_label=f"F ({_SERIES_UNITS[series]})",
        log_x=True,
        log_y=True,
    )


def _closed(x: list[float | None], y: list[float | None]) -> Line:
    return Line("", x + x[:1], y + y[:1], style=0)
