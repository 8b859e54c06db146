"""What is drawn of groups: their boxes, their trends, and the law between a loop's constant and its dimension."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

from stream_core.groups.comparison import Groups
from stream_core.groups.covariates import Trend, with_covariate
from stream_core.numeric.arrays import Floats
from stream_core.plots import Line, Plot

_FEWEST_FOR_LAW = 3
# Beyond this, A and Fd^B leave the range of floating point.
_STEEPEST_LAW = 500
_MOST_DOTS = 60
_CHANNELS_IN_PLOT = 8


@dataclass(frozen=True, slots=True)
class LoopLaw:
    """C = a · Fd**b, by least squares of the logarithms, over the subjects of one group, with 95% intervals."""

    channel: str
    loop: str
    group: str
    a: float
    b: float
    r2: float
    dimensions: list[float]
    constants: list[float]
    physical: bool
    a_interval: tuple[float, float]
    b_interval: tuple[float, float]


def loop_laws(groups: Groups) -> list[LoopLaw]:
    """Make the fit of Ionescu, Machado and De Keyser, for PV loops and pseudophase plots.

    It is of the count on physical axes. Results that were stored without that count give the fit on each loop's own
    range.
    """
    laws = []
    for channel, loop in product(dict.fromkeys(channel for channel, _ in groups.values), ("pv", "ppp")):
        physical = (channel, f"{loop}_physical_dimension") in groups.values
        prefix = f"{loop}_physical" if physical else loop
        for group, dimensions in groups.values.get((channel, f"{prefix}_dimension"), {}).items():
            constants = groups.values.get((channel, f"{prefix}_constant"), {}).get(group, {})
            pairs = np.array([(value, constants[name]) for name, value in dimensions.items() if name in constants])
            if fit := fit_loop_law(pairs):
                points = (pairs[:, 0].tolist(), pairs[:, 1].tolist())
                laws.append(LoopLaw(channel, loop.upper(), group, *fit, *points, physical, *_law_intervals(pairs)))
    return laws


def fit_loop_law(pairs: Floats) -> tuple[float, float, float] | None:
    """Give A, B and R², from rows of Fd and C. None if they are too few, or too much alike for a slope."""
    if len(pairs) < _FEWEST_FOR_LAW or not np.ptp(pairs, axis=0).all():
        return None
    x, y = np.log(pairs).T
    r = float(np.corrcoef(x, y)[0, 1])
    b = r * float(y.std() / x.std())
    if abs(b) > _STEEPEST_LAW:
        return None
    return float(np.exp(y.mean() - b * x.mean())), b, r * r


def _law_intervals(pairs: Floats) -> tuple[tuple[float, float], tuple[float, float]]:
    """Give the 95% intervals of A and of B, from the standard errors of the line through the logarithms."""
    line = stats.linregress(*np.log(pairs).T)
    reach = np.array([-1, 1]) * stats.t.ppf(0.975, len(pairs) - 2)
    a_low, a_high = np.exp(np.clip(line.intercept + reach * line.intercept_stderr, -700, 700)).tolist()
    b_low, b_high = (line.slope + reach * line.stderr).tolist()
    return (a_low, a_high), (b_low, b_high)


def law_plot(laws: Sequence[LoopLaw], order: Sequence[str]) -> Plot:
    """Plot C against Fd with each group's fit, for one kind of loop of one channel."""
    lines = []
    for law in laws:
        style = order.index(law.group)
        name = f"{law.group}: B = {law.b:.3g} ({law.b_interval[0]:.3g} to {law.b_interval[1]:.3g})"
        x = np.linspace(min(law.dimensions), max(law.dimensions), 12)
        lines.append(Line(name, x.tolist(), (law.a * x**law.b).tolist(), style=style))
        lines.append(Line("", law.dimensions, law.constants, dots=True, joined=False, style=style))
    return Plot(f"{laws[0].loop} loops of {laws[0].channel}", lines, "Fd", "C", log_y=laws[0].physical)


def box_plot(title: str, groups: Mapping[str, Mapping[str, float]], order: Sequence[str]) -> Plot:
    """Plot one measure with a box for each group."""
    lines = []
    for place, group in enumerate(order):
        lines += _box(list(groups.get(group, {}).values()), place, half_width=0.3, style=place)
    return Plot(title, lines, "", " ", categories=tuple(order))


def channel_box_plots(groups: Groups, channels: Sequence[str], order: Sequence[str], title: str) -> list[Plot]:
    """Plot h(2) of some channels, as Saatçi and Saatçi do. Each channel has a box for each group."""
    plot_count = -(-len(channels) // _CHANNELS_IN_PLOT)
    plots = []
    for number in range(plot_count):
        shown = channels[number * len(channels) // plot_count : (number + 1) * len(channels) // plot_count]
        share = 0.8 / len(order)
        lines = []
        for style, group in enumerate(order):
            name = group
            for place, channel in enumerate(shown):
                values = list(groups.values[channel, "hurst"].get(group, {}).values())
                lines += _box(values, place - 0.4 + share * (style + 0.5), 0.4 * share, style, name)
                # The legend names each group once.
                name = "" if values else name
        plots.append(Plot(title, lines, "", "h(2)", categories=tuple(shown), least_span=0.1))
    return plots


def _box(numbers: Sequence[float], at: float, half_width: float, style: int, name: str = "") -> list[Line]:
    """Draw quartiles, whiskers to the last values within 1.5 boxes, and each subject, or of many each outlier."""
    if not numbers:
        return []
    values = np.array(numbers)
    q1, median, q3 = np.percentile(values, [25, 50, 75]).tolist()
    inside = (values >= q1 - 1.5 * (q3 - q1)) & (values <= q3 + 1.5 * (q3 - q1))
    left = at - half_width
    right = at + half_width
    low = float(values[inside].min())
    high = float(values[inside].max())
    x = [left, right, right, left, left, None, left, right, None, at, at, None, at, at]
    y = [q1, q1, q3, q3, q1, None, median, median, None, min(low, q1), q1, None, q3, max(high, q3)]
    dots = values if values.size <= _MOST_DOTS else values[~inside]
    across = at + 1.4 * half_width * ((np.arange(dots.size) + 0.5) / max(1, dots.size) - 0.5)
    return [
        Line(name, x, y, style=style),
        Line("", across.tolist(), dots.tolist(), dots=True, joined=False, style=style),
    ]


def trend_plot(trend: Trend, groups: Groups, order: Sequence[str]) -> Plot:
    """Plot the trend's measure against its covariate, with the subjects and the line of every group."""
    key = (trend.channel, trend.measure)
    lines = []
    fits = {t.group: t for t in groups.trends if (t.channel, t.measure, t.covariate) == (*key, trend.covariate)}
    for style, group in enumerate(order):
        x, y = with_covariate(groups.values[key].get(group, {}), group, groups.covariates[trend.covariate])
        if fit := fits.get(group):
            ends = np.array([x.min(), x.max()])
            lines.append(Line(group, ends.tolist(), (fit.intercept + fit.slope * ends).tolist(), style=style))
        if x.size:
            every = -(-x.size // _MOST_DOTS)
            name = "" if fit else group
            lines.append(Line(name, x[::every].tolist(), y[::every].tolist(), dots=True, joined=False, style=style))
    return Plot(f"{trend.measure} of {trend.channel}", lines, trend.covariate, " ")
