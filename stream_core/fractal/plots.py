"""The plots of a multifractal spectrum, for every report, page and figure."""

import math
from collections.abc import Iterable, Mapping, Sequence

from stream_core.plots import Line, Plot

# The x and the y values of one curve.
Curve = tuple[Iterable[float | None], Iterable[float | None]]


def h_plot(curves: Mapping[str, Curve], title: str = "h(q)") -> Plot:
    """Plot the generalised Hurst exponents. Each named curve is its q and its h."""
    return Plot(title, _lines(curves), x_label="q", y_label="h")


def spectrum_plot(curves: Mapping[str, Curve], title: str = "f(α)") -> Plot:
    """Plot singularity spectra. Each named curve is its α and its f."""
    return Plot(title, _lines(curves), x_label="α", y_label="f(α)")


def log_log_plot(
    scales_s: Sequence[float | None],
    fits: Mapping[float, Curve],
    title: str = "Log-log plot",
) -> Plot:
    """Plot the fluctuation against the scale. For each q, `fits` has the measured F and the fitted one."""
    lines = []
    for style, (q, (measured, fitted)) in enumerate(fits.items()):
        name = f"q = {q:g}".replace("-", "−")
        lines.append(Line(name, scales_s, _finite(measured), dots=True, joined=False, style=style))
        lines.append(Line("", scales_s, _finite(fitted), style=style))
    return Plot(title, lines, x_label="scale (s)", y_label="F", log_x=True, log_y=True)


def _lines(curves: Mapping[str, Curve]) -> list[Line]:
    return [Line(name, _finite(x), _finite(y), dots=True) for name, (x, y) in curves.items()]


def _finite(values: Iterable[float | None]) -> list[float | None]:
    return [float(value) if value is not None and math.isfinite(value) else None for value in values]
