"""A plot as an SVG file that stands alone, for a paper or a drawing program."""

import re
from html import escape

from monitor.drawing.svg_chart import Drawing, drawing_of
from stream_core.plots import Plot

_TITLE_HEIGHT = 20
_LEGEND_ROW = 14
_LETTER_WIDTH = 5.4
_SAMPLE_WIDTH = 24
_STYLE = (
    "text{font:10px Helvetica,Arial,sans-serif;text-anchor:middle;fill:#14191f}text.y{text-anchor:end}"
    "text.left{text-anchor:start}.grid{stroke:#e2e6ea}.grid.zero{stroke:#8b949d}.dots{fill:currentColor}"
    ".line{fill:none;stroke:currentColor;stroke-width:1.3;stroke-linejoin:round}"
)


def svg_file(plot: Plot, size: tuple[int, int], description: str) -> str:
    """Draw a plot with its title and legend, or give nothing if it is empty. `description` says how it was made."""
    if (drawing := drawing_of(plot, size)) is None:
        return ""
    width, height = size
    legend, legend_height = _legend(drawing, width)
    whole_height = _TITLE_HEIGHT + height + legend_height
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{whole_height}" '
        f'viewBox="0 0 {width} {whole_height}"><title>{escape(plot.title)}</title><desc>{escape(description)}</desc>'
        f'<style>{_STYLE}</style><rect width="100%" height="100%" fill="#fff"/>'
        f'<text class="left" x="4" y="13" style="font-weight:bold">{escape(plot.title)}</text>'
        f'<g transform="translate(0 {_TITLE_HEIGHT})">{drawing.marks}</g>'
        f'<g transform="translate(0 {_TITLE_HEIGHT + height})">{legend}</g></svg>\n'
    )
    # Drawing programs know no CSS variables, and XML has no control characters.
    svg = re.sub(r'(style="color:)var\(--ink-\d+,(#\w+)\)', r"\1\2", svg)
    return re.sub(r"[\x00-\x08\x0b-\x1f]", " ", svg).replace(' stroke-dasharray=""', "")


def _legend(drawing: Drawing, width: int) -> tuple[str, int]:
    """Lay the legend out in rows, and give its height."""
    parts = []
    left = 4.0
    top = 4
    for name, sample in drawing.legend:
        length = _SAMPLE_WIDTH + _LETTER_WIDTH * len(name) + 10
        if left > 4 and left + length > width:
            left = 4.0
            top += _LEGEND_ROW
        label = f'<text class="left" x="{_SAMPLE_WIDTH}" y="6">{escape(name)}</text>'
        parts.append(f'<g transform="translate({left:.0f} {top})">{sample}{label}</g>')
        left += length
    return "".join(parts), top + _LEGEND_ROW if parts else 0
