"""The report's sections on the monitored signals: medians, loops, spectra, trends, alarms and settings."""

from importlib.metadata import version

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.report.methods import detectors_section, methods_sections
from monitor.report.variability import variability_section
from monitor.results.result import AnalysisResult
from monitor.views import plots
from monitor.views.tables import breath_table, channel_table, notes_table, settings_table
from monitor.words.breath_notes import pauses_in_words
from stream_core.events import Alarm, Marker
from stream_core.results.findings import Findings

_VALUES_PER_ROW = 5
_LINES_PER_CHART = 7
_MOST_NOTES = 60
_LONGEST_IN_SECONDS = 600
_HOW_TO_READ = (
    "H of a sound follows its pitch, and falls as the pitch rises. H of flow or pressure follows the smoothness of a "
    "breath. Neither is memory. Excess Δα is what remains of Δα after that of Gaussian noise with the same spectrum."
)


def signal_sections(result: AnalysisResult, trial_loops: str = "") -> str:
    """Give all these sections as HTML. `trial_loops` takes the place of the last breaths' loops."""
    findings = result.findings
    sections = [
        _overview(result),
        trial_loops or _last_loops(findings),
        _spectra(findings),
        _trends(findings, in_minutes=result.duration > _LONGEST_IN_SECONDS),
        variability_section(findings),
        detectors_section(findings),
        methods_sections(findings),
        _notes(findings),
        _settings(findings),
    ]
    return "".join(sections)


def _overview(result: AnalysisResult) -> str:
    channels = table(*channel_table(result.findings))
    notes = (paragraph(note, "small") for note in (*result.parted_notes, _HOW_TO_READ))
    return section("Medians and their quality", _breaths(result), channels, *notes)


def _breaths(result: AnalysisResult) -> str:
    findings = result.findings
    summary = findings.summary
    if findings.breath_channel is None or findings.has_only_blows:
        return ""
    cells = [(f"Breaths in {findings.analysis.breath_channel}", str(summary.breaths.count))]
    cells += [(title, median) for title, median in breath_table(findings).rows]
    # Laid on its side, the table takes far less of the page.
    tables = []
    for first in range(0, len(cells), _VALUES_PER_ROW):
        titles, medians = zip(*cells[first : first + _VALUES_PER_ROW], strict=True)
        tables.append(table(titles, [medians]))
    if result.why_no_breaths:
        notes = [f"No breaths: {result.why_no_breaths}"]
    else:
        notes = [pauses_in_words(summary.pause_count, summary.longest_pause_s), *result.breath_notes]
    return "".join((*tables, *map(paragraph, notes)))


def _last_loops(findings: Findings) -> str:
    loops = findings.summary.loops
    unit = plots.pressure_unit(findings)
    charts = (chart(plots.pv_plot(loops, unit)), chart(plots.pseudophase_plot(loops, unit)))
    return section("Loops of the last breaths", *charts)


def _chart_groups(findings: Findings) -> list[tuple[str, list[str]]]:
    """Group the channels that can share a chart, each group with a title."""
    sounds = [name for name, own in findings.channels.items() if own.channel.kind == "sound"]
    others = [name for name in findings.channels if name not in sounds]
    return [
        (title, names[first : first + _LINES_PER_CHART])
        for title, names in (("sounds", sounds), ("other signals" if sounds else "signals", others))
        for first in range(0, len(names), _LINES_PER_CHART)
    ]


def _spectra(findings: Findings) -> str:
    charts = []
    for title, names in _chart_groups(findings):
        charts.append(chart(plots.median_h_plot(findings, names, f"Median h(q) of {title}")))
        charts.append(chart(plots.median_spectrum_plot(findings, names, f"f(α) of {title}")))
    return section("Spectra", *charts)


def _trends(findings: Findings, in_minutes: bool) -> str:
    tiles = findings.analysis.tiles
    charts = []
    for title, names in _chart_groups(findings):
        for tile in (tile for tile in tiles if tile.source == "window"):
            trends = {name: findings.channels[name].windows.trend(tile.name) for name in names}
            plot = plots.trend_plot(findings, tile, trends, in_minutes, title=f"{tile.label} of {title}")
            charts.append(chart(plot, (340, 160)))
    if name := findings.analysis.breath_channel:
        for tile in (tile for tile in tiles if tile.source == "breath"):
            plot = plots.trend_plot(findings, tile, {name: findings.summary.breaths.trend(tile.name)}, in_minutes)
            charts.append(chart(plot, (340, 130)))
    return section("Trends", *charts)


def _notes(findings: Findings) -> str:
    summary = findings.summary
    # Alarms come first, so that they are the last to be left out.
    notes: list[Alarm | Marker] = [*summary.alarms, *summary.markers]
    shown = notes_table(notes[:_MOST_NOTES])
    left_out = summary.note_count - len(shown.rows)
    more = paragraph(f"{left_out} more are not shown.", "small") if left_out > 0 else ""
    return section("Markers and alarms", table(*shown) or paragraph("None."), more)


def _settings(findings: Findings) -> str:
    lines = [
        f"{target}: " + ", ".join(f"{key} = {value}" for key, value in keys.items())
        for target, keys in findings.settings.to_tables().items()
        if keys
    ]
    return section(
        f"Settings of Fractalung {version('fractalung')}",
        table(*settings_table(findings)),
        *(paragraph(line, "small") for line in lines),
    )
