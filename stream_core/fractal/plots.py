"""The plots of a multifractal spectrum, for every report, page and figure."""

import math
from collections.abc import Iterable, Mapping

from stream_core.plots import Line, Plot

# The x and the y values of one curve.
Curve = tuple[Iterable[float | None], Iterable[float | None]]


def h_plot(curves: Mapping[str, Curve], title: str = "h(q)") -> Plot:
    """Plot the generalised Hurst exponents. Each named curve is its q and its h."""
    return Plot(title, _lines(curves), x_label="q", y_label="h")


def spectrum_plot(curves: Mapping[str, Curve], title: str = "f(α)") -> Plot:
    """Plot singularity spectra. Each named curve is its α and its f."""
    return Plot(title, _lines(curves), x_label="α", y_label="f(α)")


def _lines(curves: Mapping[str, Curve]) -> list[Line]:
    return [Line(name, _finite(x), _finite(y), dots=True) for name, (x, y) in curves.items()]


def _finite(values: Iterable[float | None]) -> list[float | None]:
    return [float(value) if value is not None and math.isfinite(value) else None for value in values]
