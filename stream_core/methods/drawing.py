"""From arrays to the plots that several methods share."""

import numpy as np
from numpy.typing import ArrayLike

from stream_core.methods.method import Window
from stream_core.numeric.arrays import Samples
from stream_core.plots import Line, Plot, Shading

_COLUMNS = 320
_DEPTH_DB = 50


def line(
    name: str, x: ArrayLike, y: ArrayLike, dots: bool = False, joined: bool = True, style: int | None = None
) -> Line:
    across, up = (np.asarray(values, float) for values in (x, y))
    return Line(name, across.tolist(), np.where(np.isfinite(up), up, np.array(None)).tolist(), dots, joined, style)


def scale_axis(window: Window, scales: Samples) -> tuple[Samples, str]:
    return (scales, "scale (beats)") if window.kind == "rr" else (scales / window.rate, "scale (s)")


def log_log(window: Window, title: str, y_label: str, scales: Samples, found: Samples, fitted: Samples) -> Plot:
    x, x_label = scale_axis(window, scales)
    lines = [line("", x, found, dots=True, joined=False), line("", x, fitted, style=0)]
    return Plot(title, lines, x_label, y_label, log_x=True, log_y=True)


def shading(power: Samples, times: tuple[float, float], hz: tuple[float, float]) -> Shading:
    """Of `power`, shape (frequencies, times), over the 50 dB under its peak."""
    step = -(-power.shape[1] // _COLUMNS)
    merged = np.maximum.reduceat(power.astype(float), np.arange(0, power.shape[1], step), axis=1)
    level = 10 * np.log10(merged / (merged.max() or 1) + 1e-12)
    x = (float(times[0]), float(times[1]))
    y = (float(hz[0]), float(hz[1]))
    return Shading(x, y, [bytes(row) for row in (255 * (1 + level[::-1] / _DEPTH_DB).clip(0)).astype(np.uint8)])
