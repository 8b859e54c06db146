"""Curves of single subjects, such as h(q) or R(f), and their means by group."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from scipy import special

from stream_core.numeric.arrays import Floats
from stream_core.plots import Line, Plot

CurveKind = Literal["h", "fluctuation", "within_breath", "resistance", "reactance"]

# Of the y axis, so that a flat curve looks flat.
_LEAST_SPAN = 0.1
# The title, and the labels of x and y.
_WORDS: dict[CurveKind, tuple[str, str, str]] = {
    "h": ("h(q) of {}", "q", "h"),
    "fluctuation": ("Fq(s) of {}", "scale s (s)", "Fq"),
    "within_breath": ("H within the breath, of {}", "time from the start of inspiration (% of the breath)", "H"),
    "resistance": ("Resistance R(f), {}", "frequency (Hz)", "R (kPa·s/L)"),
    "reactance": ("Reactance X(f), {}", "frequency (Hz)", "X (kPa·s/L)"),
}


class Curve(msgspec.Struct, frozen=True):
    """One curve of one recording. `label` tells several of one kind apart, as the orders q of Fq(s)."""

    kind: CurveKind
    channel: str
    x: list[float]
    y: list[float]
    label: str = ""


class SubjectCurve(NamedTuple):
    """A curve, and whose it is."""

    group: str
    subject: str
    curve: Curve


def mean_curve_plots(curves: Iterable[SubjectCurve], kind: CurveKind, order: Sequence[str]) -> list[Plot]:
    """Plot each group's mean with its 95% interval, one plot for each channel. Fq(s) has geometric means alone."""
    gathered: dict[str, dict[tuple[str, str], list[SubjectCurve]]] = defaultdict(lambda: defaultdict(list))
    for each in curves:
        if each.curve.kind == kind:
            gathered[each.curve.channel][each.group, each.curve.label].append(each)
    title, x_label, y_label = _WORDS[kind]
    is_log = kind == "fluctuation"
    plots = []
    for channel, by_line in gathered.items():
        lines = []
        for style, group in enumerate(order):
            own = [some for (name, _), some in by_line.items() if name == group]
            for place, some in enumerate(own):
                x, mean, reach, count = _mean(some, is_log)
                name = f"{group} (n = {count})" if place == 0 else ""
                lines.append(Line(name, x.tolist(), mean.tolist(), dots=True, style=style))
                lines += [] if is_log else [_error_bars(x, mean, reach, style)]
        labels = "; ".join(filter(None, dict.fromkeys(label for _, label in by_line)))
        heading = title.format(channel) + (f", upwards {labels}" if labels else "")
        plots.append(
            Plot(
                heading, lines, x_label, y_label, log_x=is_log, log_y=is_log, least_span=0.0 if is_log else _LEAST_SPAN
            )
        )
    return plots


def _mean(curves: Sequence[SubjectCurve], is_log: bool) -> tuple[Floats, Floats, Floats, int]:
    """Give x, the mean over subjects, the reach of its interval, and the number of subjects.

    A point that under half of the subjects have is left out, as when a few were measured at other frequencies.
    """
    points: dict[float, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for each in curves:
        for at, value in zip(each.curve.x, each.curve.y, strict=True):
            points[float(f"{at:.3g}")][each.subject].append(float(np.log(value)) if is_log else value)
    most = max(map(len, points.values()))
    x = sorted(at for at, subjects in points.items() if 2 * len(subjects) >= most)
    means = []
    reaches = []
    for at in x:
        values = np.array([np.mean(some) for some in points[at].values()])
        means.append(values.mean())
        error = values.std(ddof=1) / np.sqrt(values.size) if values.size > 1 else np.nan
        reaches.append(special.stdtrit(values.size - 1, 0.975) * error)
    count = len({each.subject for each in curves})
    return np.array(x), np.exp(means) if is_log else np.array(means), np.array(reaches), count


def _error_bars(x: Floats, mean: Floats, reach: Floats, style: int) -> Line:
    across: list[float | None] = []
    up: list[float | None] = []
    for at, middle, half in np.column_stack((x, mean, reach))[np.isfinite(reach)].tolist():
        across += [at, at, None]
        up += [middle - half, middle + half, None]
    return Line("", across, up, style=style, is_faint=True)
