"""A result as the lines and tables that `fractalung analyze --all` prints."""

from collections.abc import Iterator
from importlib.metadata import version

from monitor.lung_tests import steps
from monitor.lung_tests.challenge import checks_in_words, result_in_words
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.results.description import headline
from monitor.results.result import FileResult
from monitor.views.method_tables import all_methods_table
from monitor.views.tables import breath_scaling_table, breath_table, channel_table, notes_table
from monitor.words import variability
from monitor.words.breath_notes import pauses_in_words
from monitor.words.flags import flag_counts
from monitor.words.numbers import with_quartiles
from monitor.words.table import Table
from monitor.words.text import printable
from stream_core.results.findings import Findings


def text_of(result: FileResult) -> Iterator[str | Table]:
    """Give the sentences and tables of one file, in the order in which they are read."""
    findings = result.findings
    yield headline(result.source.path, result.source.recording)
    yield "Values are median (quartiles)."
    yield channel_table(findings, quartiles=True)
    yield from _methods(findings)
    yield from _breaths(result)
    for view in VIEWS:
        yield from view.text(findings.procedure.outcome(view.test), Context.of(result))
    yield from steps_text(findings)
    yield notes_table([alarm for alarm in findings.summary.alarms if alarm.code != "gap"])
    if gaps := findings.summary.gaps:
        yield f"{len(gaps)} gaps, the first at {gaps[0].t:g} s."
    yield made_with(result)


def made_with(result: FileResult) -> str:
    """Name the version and the settings."""
    stored = result.source.recording.format.startswith("Fractalung")
    usual = "the recording's settings" if stored else "default settings"
    return printable(f"Fractalung {version('fractalung')}, {usual}{f' and {result.flags}' if result.flags else ''}.")


def steps_text(findings: Findings, is_brief: bool = False) -> Iterator[str | Table]:
    """Give the results by step, and those of a challenge. If it `is_brief`, without the changes."""
    if not findings.by_step.steps:
        return
    tables = [steps.overview_table(findings, is_brief=True)]
    if not (is_brief or findings.procedure.course.is_challenge):
        tables += steps.changes_tables(findings, [steps.lead_channel(findings)])
    yield from tables
    notes = (steps.straddling_note(tables), *result_in_words(findings), *checks_in_words(findings))
    yield from map(printable, filter(None, notes))


def bent_plot_hint(findings: Findings) -> Iterator[str]:
    """Say which channels mostly have a poor fit, and what can be done."""
    channels = findings.channels
    bent = [name for name, own in channels.items() if 2 * own.windows.flags["poor_fit"] > own.windows.count]
    if bent and not any("crossover" in own.digests.measures for own in channels.values()):
        yield f"The log-log plot of {', '.join(bent)} is bent. --measure crossover proposes a range of scales."


def breath_count(result: FileResult) -> str:
    """Say how many breaths were found and flagged, or why there are none."""
    analysis = result.findings.analysis
    breaths = result.findings.summary.breaths
    counted = f"{breaths.count} breaths in {analysis.breath_channel!r}"
    if result.why_no_breaths:
        return printable(f"{counted}: {result.why_no_breaths}")
    if analysis.pressure_channel:
        counted += f", with the pressure {analysis.pressure_channel!r}"
    return f"{counted}. Flagged: {flag_counts(breaths.flags, breaths.count) or 'none'}."


def _methods(findings: Findings) -> Iterator[str | Table]:
    table = all_methods_table(findings)
    yield table
    yield from bent_plot_hint(findings)
    for own in findings.channels.values():
        removed = own.digests.rolling.values.get("removed_beats")
        if removed and not table.rows:
            yield f"Beats removed from a window: {with_quartiles(removed, '.0f')}. --measure beats counts them all."


def _breaths(result: FileResult) -> Iterator[str | Table]:
    findings = result.findings
    summary = findings.summary
    if findings.variability is None or findings.has_only_blows:
        return
    yield breath_count(result)
    if result.why_no_breaths:
        return
    yield pauses_in_words(summary.pause_count, summary.longest_pause_s)
    yield breath_table(findings, quartiles=True)
    yield breath_scaling_table(findings)
    yield f"Breath-to-breath variability: {variability.status(findings.variability.values, findings.variability.flags)}"
    yield variability.table(findings.variability.values)
