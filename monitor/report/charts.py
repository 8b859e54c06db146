"""Line charts as inline SVG, which prints sharply and needs no script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

COLOURS = ("#0b5cad", "#c2570c", "#1a7f4b", "#8a3fb0", "#b3203c", "#5c6670", "#9a7b00")
_DASHES = ("", "6 3", "2 2")
_LEFT, _RIGHT, _TOP, _BOTTOM = 46, 12, 8, 32


@dataclass(frozen=True, slots=True)
class Line:
    """A None in `y` breaks the line."""

    name: str
    x: Sequence[float | None]
    y: Sequence[float | None]
    dots: bool = False


def chart(
    title: str,
    lines: Sequence[Line],
    x_label: str,
    y_label: str,
    size: tuple[int, int] = (340, 210),
    least: float = 0.0,
) -> str:
    """`least` is the least span of the y axis, so that a steady value looks steady."""
    lines = [line for line in lines if any(y is not None for y in line.y)]
    if not lines:
        return ""
    width, height = size
    xs = _ticks([x for line in lines for x in line.x if x is not None], 0, width // 70)
    ys = _ticks([y for line in lines for y in line.y if y is not None], least, height // 45)

    def across(x: float) -> float:
        return _LEFT + (x - xs[0]) / (xs[-1] - xs[0]) * (width - _LEFT - _RIGHT)

    def down(y: float) -> float:
        return _TOP + (ys[-1] - y) / (ys[-1] - ys[0]) * (height - _TOP - _BOTTOM)

    parts = [f'<text x="{across(x):.1f}" y="{height - 19}">{x:g}</text>' for x in xs]
    for y in ys:
        parts.append(f'<path class="grid{" zero" * (y == 0)}" d="M{_LEFT} {down(y):.1f}H{width - _RIGHT}"/>')
        parts.append(f'<text class="y" x="{_LEFT - 4}" y="{down(y) + 3:.1f}">{y:g}</text>')
    parts.append(f'<text x="{(width + _LEFT) / 2}" y="{height - 4}">{escape(x_label)}</text>')
    parts.append(f'<text transform="translate(9 {(height - _BOTTOM + _TOP) / 2}) rotate(-90)">{escape(y_label)}</text>')
    legend = []
    for number, line in enumerate(lines):
        colour = COLOURS[number % len(COLOURS)]
        style = f'stroke="{colour}" stroke-dasharray="{_DASHES[number % len(_DASHES)]}"'
        path, pen = [], "M"
        for x, y in zip(line.x, line.y, strict=True):  # type: ignore[assignment]
            if x is None or y is None:
                pen = "M"
                continue
            path.append(f"{pen}{across(x):.1f} {down(y):.1f}")
            pen = "L"
            if line.dots or len(line.x) == 1:
                parts.append(f'<circle cx="{across(x):.1f}" cy="{down(y):.1f}" r="1.8" fill="{colour}"/>')
        parts.append(f'<path class="line" {style} d="{"".join(path)}"/>')
        sample = f'<svg width="18" height="6"><path class="line" {style} d="M0 3H18"/></svg>'
        legend.append(f"<span>{sample} {escape(line.name)}</span>")
    key = f'<div class="legend">{"".join(legend)}</div>' if any(line.name for line in lines) else ""
    svg = f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    return f'<figure style="width:{width / 7:.1f}%"><figcaption>{escape(title)}</figcaption>{svg}{key}</figure>'


def _ticks(values: Sequence[float], least: float, count: int) -> list[float]:
    middle = (min(values) + max(values)) / 2
    span = max(max(values) - min(values), least, 1e-4 * abs(middle)) or 1.0
    power = 10 ** math.floor(math.log10(span / count))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= span / count)
    first, last = math.floor((middle - span / 2) / step + 1e-9), math.ceil((middle + span / 2) / step - 1e-9)
    return [float(f"{n * step:.10g}") for n in range(first, last + 1)]
