"""The figures that a cohort's report begins with: those of the papers that Fractalung follows."""

import base64
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from acquire.batch.cohort.running import Cohort
from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.drawing.svg_file import svg_file
from monitor.words.numbers import figure
from stream_core.groups.comparison import Groups
from stream_core.groups.curves import CurveKind, mean_curve_plots
from stream_core.groups.effects import Interval
from stream_core.groups.shapes import LoopLaw, channel_box_plots, law_plot, loop_laws
from stream_core.plots import Plot

_HALF = (340, 210)
_WIDE = (690, 210)
_MEANS = "Means over subjects, with 95% intervals."
_CURVES: tuple[tuple[str, tuple[CurveKind, ...], str], ...] = (
    ("Fluctuation functions", ("fluctuation",), "Geometric means over subjects, of up to four windows each."),
    ("Generalised Hurst exponents", ("h",), _MEANS),
    ("H within the breath", ("within_breath",), f"Windows of 256 ms, by their start. {_MEANS}"),
    ("Impedance", ("resistance", "reactance"), _MEANS),
)


class Figure(NamedTuple):
    """A plot as a page shows it, and as an SVG file of this `name`."""

    name: str
    html: str
    svg: str


class FigureSection(NamedTuple):
    """Figures under one heading. `html` follows them."""

    title: str
    figures: list[Figure]
    html: str


def paper_figures(cohort: Cohort, groups: Groups, made_with: str) -> list[FigureSection]:
    """Draw all that the cohort has the data for. `made_with` goes into each file."""
    order = cohort.groups
    names: set[str] = set()
    # A saved figure leaves the report's heading behind.
    origin = " (simulated)" if any(result.simulated for result in cohort.results.values()) else ""

    def drawn(stem: str, plots: Sequence[Plot], size: tuple[int, int] = _HALF) -> Iterator[Figure]:
        for plot in plots:
            if svg := svg_file(replace(plot, title=plot.title + origin), size, made_with):
                name = _file_name(stem, plot.title, names)
                yield Figure(name, _with_link(chart(plot, size), name, svg), svg)

    # Sounds are taken as noise and most others as walks, so their H have no common scale.
    sounds = {each.channel for entry in cohort.entries for each in entry.sample.readings if each.kind == "sound"}
    channels = [channel for channel, measure in groups.values if measure == "hurst"]
    boxes: list[Figure] = []
    for words, are_sounds in (("sounds", True), ("other signals" if sounds else "signals", False)):
        shown = [channel for channel in channels if (channel in sounds) == are_sounds]
        boxes += drawn("hurst", channel_box_plots(groups, shown, order, f"h(2) of {words}"), _WIDE)
    sections = [FigureSection("H = h(2) by channel", boxes, paragraph("Each dot is one subject.", "small"))]
    curves = [each for each in cohort.curves() if each.curve.channel not in groups.mixed]
    for title, kinds, note in _CURVES:
        figures = [each for kind in kinds for each in drawn(kind, mean_curve_plots(curves, kind, order))]
        sections.append(FigureSection(title, figures, paragraph(note, "small")))
    laws = loop_laws(groups)
    loops = dict.fromkeys((law.channel, law.loop) for law in laws)
    plots = [law_plot([law for law in laws if (law.channel, law.loop) == loop], order) for loop in loops]
    sections.append(FigureSection("C = A·Fd^B", list(drawn("law", plots)), _law_table(laws)))
    return [each for each in sections if each.figures]


def figures_html(sections: Sequence[FigureSection]) -> str:
    """Give the sections as HTML."""
    return "".join(section(each.title, *(one.html for one in each.figures), each.html) for each in sections)


def _file_name(stem: str, title: str, taken: set[str]) -> str:
    """Make a name that is safe on any system, from the words after the title's first "of" or comma."""
    subject = title if stem == "law" else re.split(r" of |, ", title, maxsplit=1)[-1].partition(", upwards")[0]
    words = [stem, *re.findall(r"[a-z0-9]+", subject.lower())]
    base = "_".join(word for word in words if word != "of")[:80]
    name = f"{base}.svg"
    number = 1
    while name in taken:
        number += 1
        name = f"{base}_{number}.svg"
    taken.add(name)
    return name


def _with_link(html: str, name: str, svg: str) -> str:
    """The link holds the file itself, so it works wherever the report is copied to."""
    data = base64.b64encode(svg.encode("utf-8", "replace")).decode()
    link = f'<a class="save" download="{name}" href="data:image/svg+xml;base64,{data}">Save as SVG</a>'
    return html.removesuffix("</figure>") + f"{link}</figure>"


def with_interval(interval: Interval) -> str:
    """Write a value and its interval."""
    value, low, high = (f"{each:.3g}" if each and abs(each) >= 1e5 else figure(each) for each in interval)
    return value if interval.low is None or interval.high is None else f"{value} ({low} to {high})"


def _law_table(laws: Sequence[LoopLaw]) -> str:
    rows = [
        (
            law.channel,
            law.loop,
            "physical" if law.physical else "own range",
            law.group,
            len(law.constants),
            with_interval(Interval(law.a, *law.a_interval)),
            with_interval(Interval(law.b, *law.b_interval)),
            figure(law.r2),
        )
        for law in laws
    ]
    return table(("Channel", "Loop", "Axes", "Group", "Subjects", "A (95% CI)", "B (95% CI)", "R²"), rows)
