"""Plots as inline SVG, which prints sharply and needs no script. A page may restyle them through --ink-0 to --ink-6."""

from html import escape
from typing import NamedTuple

from monitor.drawing.axes import Axis
from monitor.drawing.images import png_address
from stream_core.plots import Line, Plot

COLOURS = ("#0b5cad", "#c2570c", "#1a7f4b", "#8a3fb0", "#b3203c", "#5c6670", "#9a7b00")
# The opacity of a faint line.
FAINT = 0.35
_DASHES = ("", "6 3", "2 2")
_LEFT = 46
_RIGHT = 12
_TOP = 8
_BOTTOM = 32


class Drawing(NamedTuple):
    """The SVG elements of a plot, and each named line's name with a sample of it, 18 by 6 in size."""

    marks: str
    legend: list[tuple[str, str]]


def chart(plot: Plot, size: tuple[int, int] = (340, 210), within: int = 700) -> str:
    """Draw a plot as an HTML figure, or give nothing if it is empty.

    `within` is the width of its place on the page, in the units of `size`.
    """
    if (drawing := drawing_of(plot, size)) is None:
        return ""
    width, height = size
    keys = (f'<span><svg width="18" height="6">{sample}</svg> {escape(name)}</span>' for name, sample in drawing.legend)
    legend = f'<div class="legend">{"".join(keys)}</div>' if drawing.legend else ""
    svg = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(plot.title)}">{drawing.marks}</svg>'
    caption = f"<figcaption>{escape(plot.title)}</figcaption>"
    return f'<figure style="width:{100 * width / within:.1f}%">{caption}{svg}{legend}</figure>'


def drawing_of(plot: Plot, size: tuple[int, int]) -> Drawing | None:
    """Draw a plot's axes and lines, or give None if it is empty."""
    drawn = [(n if line.style is None else line.style, line, _points(plot, line)) for n, line in enumerate(plot.lines)]
    drawn = [each for each in drawn if any(each[2])]
    if not drawn and plot.shading is None:
        return None
    width, height = size
    points = [point for _, _, some in drawn for point in some if point]
    x = (_LEFT, width - _RIGHT)
    y = (height - _BOTTOM, _TOP)
    if image := plot.shading:
        across = Axis.exactly(image.x, x, plot.log_x, width // 70)
        up = Axis.exactly(image.y, y, plot.log_y, height // 45)
        place = f'x="{_LEFT}" y="{_TOP}" width="{x[1] - x[0]}" height="{y[0] - y[1]}" preserveAspectRatio="none"'
        parts = [f'<image {place} href="{png_address(image.rows)}"/>']
    else:
        up = Axis.around([point[1] for point in points], y, plot.log_y, height // 45, plot.least_span)
        across = Axis.around([point[0] for point in points], x, plot.log_x, max(5, width // 70))
        across = Axis.of_categories(plot.categories, x) if plot.categories else across
        parts = []
    if plot.x_label or plot.y_label:
        parts += _axes(plot, across, up, size)
    legend = []
    for style, line, some in drawn:
        pen = f"color:var(--ink-{style % len(COLOURS)},{COLOURS[style % len(COLOURS)]})"
        pen += f";opacity:{FAINT}" if line.is_faint else ""
        stroke = f'class="line" style="{pen}" stroke-dasharray="{_DASHES[style % len(_DASHES)]}"'
        places = [point and (across.place(point[0]), up.place(point[1])) for point in some]
        if line.joined:
            steps = (
                f"{'L' if before else 'M'}{p[0]:.1f} {p[1]:.1f}"
                for before, p in zip([None, *places], places, strict=False)
                if p
            )
            parts.append(f'<path {stroke} d="{"".join(steps)}"/>')
        if line.dots or len(places) == 1:
            parts.append(_dots([place for place in places if place], style, pen))
        sample = f'<path {stroke} d="M0 3H18"/>' if line.joined else _dots([(9, 3)], style, pen)
        if line.name:
            legend.append((line.name, sample))
    return Drawing("".join(parts), legend)


def _points(plot: Plot, line: Line) -> list[tuple[float, float] | None]:
    def drawable(value: float, is_log: bool) -> bool:
        return abs(value) < 1e300 and (value > 1e-300 or not is_log)

    return [
        (x, y) if x is not None and y is not None and drawable(x, plot.log_x) and drawable(y, plot.log_y) else None
        for x, y in zip(line.x, line.y, strict=True)
    ]


def _dots(places: list[tuple[float, float]], style: int, pen: str) -> str:
    """Discs, crosses or squares, so that colour is not the only difference."""
    shape = ("m-1.8 0a1.8 1.8 0 1 0 3.6 0a1.8 1.8 0 1 0-3.6 0", "m-2-2l4 4m0-4l-4 4", "m-1.7-1.7h3.4v3.4h-3.4z")[
        style % 3
    ]
    path = "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in places)
    return f'<path class="{"line" if style % 3 else "dots"}" style="{pen}" d="{path}"/>'


def _axes(plot: Plot, across: Axis, up: Axis, size: tuple[int, int]) -> list[str]:
    width, height = size
    parts = [f'<text x="{across.place(x):.1f}" y="{height - 19}">{escape(text)}</text>' for x, text in across.ticks]
    for y, text in up.ticks:
        if plot.shading is None:
            classes = "grid zero" if y == 0 else "grid"
            parts.append(f'<path class="{classes}" d="M{_LEFT} {up.place(y):.1f}H{width - _RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 4}" y="{up.place(y) + 3:.1f}">{text}</text>')
    return [
        *parts,
        f'<text x="{(width + _LEFT) / 2}" y="{height - 4}">{escape(plot.x_label)}</text>',
        f'<text transform="translate(9 {(height - _BOTTOM + _TOP) / 2}) rotate(-90)">{escape(plot.y_label)}</text>',
    ]
