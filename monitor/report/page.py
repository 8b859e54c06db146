"""The report as a whole, and its sections on fractal measures, trends and settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from importlib.metadata import version

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.report.document import document
from monitor.report.heading import running_head, subject_facts
from monitor.report.methods import detectors_section, methods_sections
from monitor.report.variability import variability_section
from monitor.words.breath_notes import pauses_in_words, polarity_note, why_no_breaths
from monitor.words.flags import in_words
from monitor.words.loop_notes import loop_notes
from monitor.words.numbers import clock, median_digits, number
from monitor.words.text import DISCLAIMER
from stream_core.events import Alarm, Marker
from stream_core.fractal.legendre import singularity_spectrum
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.reference.prediction import NORMAL_Z
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.plots import Line, Plot
from stream_core.processing.plan import Analysis
from stream_core.processing.quantity import Quantity
from stream_core.results.summary import ChannelSummary, Summary, Tally
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream

_VALUES_PER_ROW = 5
_LINES_PER_CHART = 7
_MOST_NOTES = 60
_MOST_BREAKS = 1000
_HOW_TO_READ = (
    "H of a sound follows its pitch, and falls as the pitch rises. H of flow or pressure follows the smoothness of a "
    "breath. Neither is memory. Excess Δα is what remains of Δα after that of Gaussian noise with the same spectrum."
)


@dataclass(frozen=True, slots=True)
class About:
    title: str
    simulated: bool
    started: datetime | None
    duration: float
    streams: Sequence[Stream]
    settings: Settings
    analysis: Analysis
    notices: Sequence[str] = ()
    covers_from: float | None = None
    """The time in seconds at which `duration` begins, if the report lacks the start of the run."""
    ethnicity: str | None = None
    """Chooses GLI-2012 in place of GLI Global."""


def render_report(about: About, summary: Summary, procedure: Procedure) -> str:
    """The whole report, as one HTML document."""
    return _report(about, procedure, lambda loops: _signals(about, summary, procedure, loops))


def render_joint_report(about: About, files: Sequence[tuple[About, Summary, Procedure]], procedure: Procedure) -> str:
    """Of several files. `about` and `procedure` are of them all, and then each file's signals have their own pages."""

    def signals(loops: str) -> str:
        parts = [loops]
        for place, (each, summary, own) in enumerate(files, 1):
            title = escape(f"File {place} of {len(files)}: {each.title}")
            parts += [f'<div class="new-page"></div><h1>{title}</h1>', _source(each), _signals(each, summary, own)]
        return "".join(parts)

    return _report(about, procedure, signals)


def _report(about: About, procedure: Procedure, signals: Callable[[str], str]) -> str:
    """`signals` gives the pages after those of the tests. It is passed the trials' loops, to place them."""
    context = Context(procedure.person, about.settings.impedance.unit, about.ethnicity)
    tests = [view.report(procedure.outcome(view.test), context) for view in VIEWS]
    body = [
        _opening(about, procedure, "".join(test.results for test in tests)),
        *(test.curves for test in tests),
        signals("".join(test.loops for test in tests)),
    ]
    return document(about.title, *body, running_head=running_head(procedure, about.started, about.simulated))


def _signals(about: About, summary: Summary, procedure: Procedure, loops: str = "") -> str:
    channels = {channel.name: summary.channel(channel.name) for stream in about.streams for channel in stream.channels}
    sections = [
        _overview(about, summary, channels, bool(procedure.outcome(SPIROMETRY).trials)),
        loops or _last_loops(summary),
        _spectra(about, channels),
        _trends(about, summary),
        variability_section(about.analysis, summary),
        detectors_section(about.analysis.detectors, summary),
        methods_sections(about.analysis.methods, summary),
        _notes(summary),
        _settings(about),
    ]
    return "".join(sections)


def _source(about: About) -> str:
    notices = "".join(paragraph(notice, "small") for notice in (*about.notices, *about.analysis.notes))
    return paragraph(f"Source: {about.title} · Length: {clock(about.duration)}", "small") + _span(about) + notices


def _opening(about: About, procedure: Procedure, results: str) -> str:
    """The results of the tests have the first page to themselves. Notes of any length come after it."""
    title = "Lung-function report (simulated data)" if about.simulated else "Lung-function report"
    heading = f"<h1>{title}</h1>{subject_facts(procedure, about.started)}"
    source = _source(about)
    if not results:
        return heading + paragraph(DISCLAIMER, "small") + source
    caution = f"{DISCLAIMER} A pattern is not a diagnosis. The normal range is z within ±{NORMAL_Z}."
    if about.notices:
        caution += " The next page has notes on how the file was read."
    return f'<div class="first-page new-page">{heading}{paragraph(caution, "small")}{results}</div>{source}'


def _span(about: About) -> str:
    if about.covers_from is None:
        return ""
    return paragraph(
        f"Medians, trends, markers and alarms cover only {clock(about.covers_from)} to "
        f"{clock(about.covers_from + about.duration)}, since the dashboard was restarted or the replay was moved. "
        "For all of it, run fractalung analyze --report on the recording."
    )


def _median(tally: Tally, quantity: Quantity) -> str:
    return number(tally.spread(quantity.name).median, median_digits(quantity))


def _overview(about: About, summary: Summary, channels: dict[str, ChannelSummary], has_blows: bool) -> str:
    rows = []
    rolling = about.analysis.listed("window")
    for channel in (channel for stream in about.streams for channel in stream.channels):
        name = channel.name
        windows = summary.scaling[channel.name, "rolling"]
        flags = ", ".join(f"{in_words([flag])} {count / windows.count:.0%}" for flag, count in windows.flags.items())
        figures = (_median(windows, quantity) for quantity in rolling)
        rows.append((name, channel.kind, channels[name].mode or "–", *figures, windows.count, flags or "none"))
    breaths = ""
    # Forced blows with no quiet breathing between them are no fault of the channel.
    if (lead := about.analysis.breath_channel) is not None and (summary.breaths.count or not has_blows):
        measured = (each for each in about.analysis.listed("breath") if about.analysis.can_measure(each))
        cells = [(f"Breaths in {lead}", str(summary.breaths.count))]
        if summary.breaths.count:
            cells += [(q.title, _median(summary.breaths, q)) for q in sorted(measured, key=lambda q: not q.tile)]
        for first in range(0, len(cells), _VALUES_PER_ROW):
            titles, medians = zip(*cells[first : first + _VALUES_PER_ROW], strict=True)
            breaths += table(titles, [medians])
        breaths += "".join(paragraph(note) for note in _breath_notes(about, summary, lead) if note)
    headings = ("Channel", "Kind", "Taken as", *(each.title for each in rolling), "Windows", "Flagged")
    return section("Medians and their quality", breaths, table(headings, rows), paragraph(_HOW_TO_READ, "small"))


def _breath_notes(about: About, summary: Summary, lead: str) -> list[str | None]:
    if not summary.breaths.count:
        windows = summary.scaling[lead, "rolling"]
        return [f"No breaths: {why_no_breaths(lead, about.duration, windows.count, windows.flags)}"]
    channel = next(channel for stream in about.streams for channel in stream.channels if channel.name == lead)
    return [
        pauses_in_words(summary.pause_count, summary.longest_pause_s),
        polarity_note(lead, channel.kind, channel.unit, summary.breaths.count, summary.breaths.flags),
        *loop_notes(summary.breaths),
    ]


def _last_loops(summary: Summary) -> str:
    def plot(title: str, curve: str, y_label: str) -> str:
        curves = ((loop.pressure, getattr(loop, curve)) for loop in summary.loops)
        return chart(Plot(title, [Line("", x + x[:1], y + y[:1]) for x, y in curves if y], "pressure (kPa)", y_label))

    pv, ppp = plot("PV loop", "volume", "volume (L)"), plot("Pseudophase plot", "delayed_pressure", "P(t + T) (kPa)")
    return section("Loops of the last breaths", pv, ppp)


def _groups(about: About) -> list[tuple[str, list[str]]]:
    """Channels that can share a chart."""
    channels = [channel for stream in about.streams for channel in stream.channels]
    sounds = [channel.name for channel in channels if channel.kind == "sound"]
    others = [channel.name for channel in channels if channel.kind != "sound"]
    return [
        (title, names[first : first + _LINES_PER_CHART])
        for title, names in (("sounds", sounds), ("other signals" if sounds else "signals", others))
        for first in range(0, len(names), _LINES_PER_CHART)
    ]


def _spectra(about: About, channels: dict[str, ChannelSummary]) -> str:
    charts = []
    for title, names in _groups(about):
        curves = {name: h for name in names if (h := channels[name].h)}
        h_lines = [Line(name, about.analysis.scaling[name].q, h) for name, h in curves.items()]
        charts.append(chart(Plot(f"Median h(q) of {title}", h_lines, "q", "h")))
        charts.append(
            chart(Plot(f"f(α) of {title}", [Line(n, *singularity_spectrum(h)) for n, h in curves.items()], "α", "f"))
        )
    return section("Spectra", *charts)


def _trends(about: About, summary: Summary) -> str:
    unit, seconds = ("min", 60) if about.duration > 600 else ("s", 1)
    streams = {channel.name: stream.name for stream in about.streams for channel in stream.channels}

    gaps = [gap for gap in summary.gaps if gap.lost_from == "signal"][-_MOST_BREAKS:]

    def line(name: str, channel: str, trend: list[list[float]]) -> Line:
        breaks = [(gap.t + gap.duration / 2, None) for gap in gaps if gap.stream == streams[channel]]
        points = sorted([*((t, value) for t, value in trend), *breaks], key=lambda point: point[0])
        return Line(name, [t / seconds for t, _ in points], [value for _, value in points])

    charts = []
    x_label = f"time ({unit})"
    for title, names in _groups(about):
        for tile in (tile for tile in about.analysis.tiles if tile.source == "window"):
            lines = [line(n, n, trend) for n in names if (trend := summary.scaling[n, "rolling"].trend(tile.name))]
            plot = Plot(f"{tile.label} of {title}", lines, x_label, tile.title, least_span=tile.least_span)
            charts.append(chart(plot, (340, 160)))
    for tile in about.analysis.tiles:
        if tile.source == "breath" and (lead := about.analysis.breath_channel):
            lines = [line("", lead, summary.breaths.trend(tile.name))]
            charts.append(chart(Plot(tile.label, lines, x_label, tile.unit, least_span=tile.least_span), (340, 130)))
    return section("Trends", *charts)


def _notes(summary: Summary) -> str:
    """Alarms are the last to be left out."""
    kept: list[Alarm | Marker] = [*summary.alarms, *summary.markers]
    rows = [
        (clock(n.t), "marker", n.text)
        if isinstance(n, Marker)
        else (clock(n.t), f"{n.priority} {n.category} alarm", n.message)
        for n in sorted(kept[:_MOST_NOTES], key=lambda note: note.t)
    ]
    more = paragraph(f"{summary.note_count - len(rows)} more are not shown.", "small") * (
        summary.note_count > len(rows)
    )
    return section("Markers and alarms", table(("At", "Kind", "Text"), rows) or paragraph("None."), more)


def _settings(about: About) -> str:
    rows = []
    for stream in about.streams:
        for channel in stream.channels:
            plan = about.analysis.scaling[channel.name]
            scales = f"{len(plan.scales)} from {plan.scales[0]} to {plan.scales[-1]}"
            rows.append(
                (channel.name, channel.unit, f"{stream.rate:g}", plan.window, plan.hop, scales, plan.order, plan.mode)
            )
    tables = about.settings.to_tables().items()
    listed = (
        f"{name}: " + ", ".join(f"{key} = {value}" for key, value in keys.items()) for name, keys in tables if keys
    )
    return section(
        f"Settings of Fractalung {version('fractalung')}",
        table(("Channel", "Unit", "Rate (Hz)", "Window", "Hop", "Scales (samples)", "Order", "Mode"), rows),
        *(paragraph(text, "small") for text in listed),
    )
