"""What `fractalung analyze` prints by default: the results that matter, on about one screen."""

from collections.abc import Iterator

from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.results.description import headline
from monitor.results.result import FileResult
from monitor.views.method_tables import all_methods_table
from monitor.views.tables import left_out_note, notes_table, window_notes
from monitor.views.text import bent_plot_hint, breath_count, made_with, steps_text
from monitor.words import variability
from monitor.words.breath_notes import pauses_in_words
from monitor.words.numbers import number, with_quartiles
from monitor.words.table import Table
from monitor.words.text import printable
from stream_core.results.findings import Findings
from stream_core.results.tally import MethodDigest

_MOST_CHANNELS = 24
_MOST_ALARMS = 6
# Each detector's main value, and the most that any window may have for its channel to go without a line.
_USUAL_SOUNDS = {"tones": ("tone_share", 0.0), "crackles": ("crackles_per_s", 0.4)}
_BREATH_VALUES = ("work_j_l",)


def short_text_of(result: FileResult) -> Iterator[str | Table]:
    """Give the sentences and tables of one file, in the order in which they are read."""
    findings = result.findings
    yield headline(result.source.path, result.source.recording)
    yield from _channels(findings)
    yield from _sounds(findings)
    yield all_methods_table(findings, only_asked=True)
    yield from bent_plot_hint(findings)
    yield from _breaths(result)
    for view in VIEWS:
        yield from view.text(findings.procedure.outcome(view.test), Context.of(result)._replace(is_brief=True))
    yield from steps_text(findings, is_brief=True)
    alarms = [alarm for alarm in findings.summary.alarms if alarm.code != "gap"]
    yield notes_table(alarms[:_MOST_ALARMS])
    if len(alarms) > _MOST_ALARMS:
        yield f"{len(alarms) - _MOST_ALARMS} more alarms follow."
    if gaps := findings.summary.gaps:
        yield f"{len(gaps)} gaps, the first at {gaps[0].t:g} s."
    yield f"{made_with(result)} Values are medians; --all prints the rest."


def _channels(findings: Findings) -> Iterator[str | Table]:
    rows = [
        (
            name,
            f"{own.channel.kind}, filtered" if own.is_parted else own.channel.kind,
            str(own.windows.count),
            with_quartiles(own.windows.spread("hurst"), "z.2f"),
            number(own.windows.spread("width").median),
            window_notes(own.windows, only_faults=True),
        )
        for name, own in findings.channels.items()
    ]
    yield Table(("Channel", "Kind", "Windows", "Hurst H (quartiles)", "Width Δα", "Flagged"), rows[:_MOST_CHANNELS])
    if len(rows) > _MOST_CHANNELS:
        yield f"{len(rows) - _MOST_CHANNELS} more channels follow."
    for name, own in findings.channels.items():
        if (removed := own.windows.spread("removed_beats")).median is not None and "beats" not in own.digests.measures:
            yield f"Beats removed from a window of {name}: {with_quartiles(removed, '.0f')}."


def _sounds(findings: Findings) -> Iterator[str]:
    """Name what the detectors heard in each channel. All the unremarkable ones share a line."""
    quiet = []
    for name in findings.analysis.detectors:
        heard = []
        judged = 0
        for method, (value, usual_most) in _USUAL_SOUNDS.items():
            tally = findings.summary.methods.get((name, method))
            if tally is not None and (values := tally.rows(value)[:, 1].tolist()):
                judged += 1
                heard += [_heard(tally.digest())] if max(values) > usual_most else []
        if any(heard):
            yield printable(f"{name}: {'; '.join(filter(None, heard))}.")
        elif judged == len(_USUAL_SOUNDS):
            quiet.append(name)
    if quiet:
        yield printable(f"No clear tone, and at most stray crackles, in {', '.join(quiet)}.")


def _heard(detector: MethodDigest) -> str:
    """Give a detector's commonest finding, and the number of windows with any."""
    found = {label: count for label, count in detector.labels.items() if not label.startswith(("no ", "a doubtful"))}
    if not found:
        return ""
    others = ", or another finding," if len(found) > 1 else ""
    return f"{next(iter(found))}{others} in {sum(found.values())} of {detector.count} windows"


def _breaths(result: FileResult) -> Iterator[str | Table]:
    findings = result.findings
    summary = findings.summary
    if findings.variability is None or findings.has_only_blows:
        return
    yield breath_count(result)
    if result.why_no_breaths:
        return
    shown = [
        (quantity, spread)
        for quantity in findings.breath_quantities()
        if (quantity.tile or quantity.name in _BREATH_VALUES)
        and (spread := summary.breaths.spread(quantity.name)).count
    ]
    rows = [
        (each.title, with_quartiles(spread, f"z.{max(1, each.digits)}f") + left_out_note(spread))
        for each, spread in shown
    ]
    yield Table(("Per breath", "Median (quartiles)"), rows)
    if summary.pause_count:
        yield pauses_in_words(summary.pause_count, summary.longest_pause_s)
    memory = findings.variability
    if (table := variability.table(memory.values)).rows:
        yield f"Breath-to-breath variability: {variability.status(memory.values, memory.flags)}"
        yield table
