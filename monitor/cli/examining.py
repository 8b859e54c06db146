"""The analysis of one file, for both `fractalung analyze` and `fractalung.analyze`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from msgspec.structs import asdict

from acquire.batch.analyze import Findings, study
from acquire.batch.assignments import Recipe
from drivers.naming import naming
from drivers.recording import Recording
from drivers.stretch import bounds
from monitor.cli import options
from monitor.cli.info import describe
from monitor.cli.output import progress_bar
from monitor.cli.subject_flags import Stated
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.report.page import About
from monitor.words.breath_notes import polarity_note, why_no_breaths
from monitor.words.loop_notes import loop_notes
from monitor.words.text import printable
from stream_core.events import Event
from stream_core.lung_tests.spirometry.guided import SPIROMETRY


@dataclass(frozen=True, slots=True)
class Request:
    """What was asked, for every file. `start` and `end` are in seconds."""

    recipe: Recipe
    model: Path | None
    stated: Stated
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True, slots=True)
class Source:
    """An open file. With a `stretch`, in seconds on the file's clock, `recording` holds only that."""

    path: Path
    recording: Recording
    stretch: tuple[float, float] | None = None


@dataclass(frozen=True, slots=True)
class Examined:
    """`fields` is the file's entry in `analyze --json`. The rest is what tables and reports need besides."""

    source: Source
    fields: dict[str, Any]
    findings: Findings
    about: About
    context: Context


def open_source(path: Path, request: Request) -> Source:
    recording = options.open_files([path], list(request.recipe.channels), request.recipe.rate)
    options.require_signals(recording, path)
    if request.start is None and request.end is None:
        return Source(path, recording)
    with naming(path):
        first, last = bounds(recording, request.start, request.end)
    notice = f"This is the stretch from {first:.10g} to {last:.10g} s of the file. Times count from its start."
    part = recording.stretch(first, last)
    return Source(path, replace(part, notices=(notice, *part.notices)), (first, last))


def examine(source: Source, request: Request, heard: Callable[[Event], None] = lambda _: None) -> Examined:
    """`heard` is given every event."""
    recording = source.recording
    stated = request.stated
    settings = request.recipe.settings(recording.settings)
    with progress_bar("Analysing", recording.duration) as reached:
        found = study(recording, settings, options.open_model(request.model, settings), reached, heard)

    found.procedure.person = stated.over(found.procedure.person)
    context = Context(found.procedure.person, settings.impedance.unit, stated.ethnicity)
    outcomes = [(view, found.procedure.outcome(view.test)) for view in VIEWS]
    fields = describe(source.path, recording)
    analysis = found.analysis
    summary = found.summary
    about = About(
        printable(source.path.name), recording.simulated, recording.date, recording.duration, recording.streams,
        settings, analysis, fields["notices"], ethnicity=stated.ethnicity,
    )  # fmt: skip
    for entry in fields["channels"]:
        entry |= asdict(summary.channel(entry["name"])) | {"settings": analysis.scaling[entry["name"]]}
    breaths = None
    notices = [*fields["notices"], *analysis.notes]
    if (lead := analysis.breath_channel) is not None:
        entry = next(each for each in fields["channels"] if each["name"] == lead)
        breaths = _breaths(found, entry, recording.duration)
        notices += filter(None, [polarity_note(lead, entry["kind"], entry["unit"], breaths["count"], breaths["flags"])])
        notices += loop_notes(summary.breaths)
    fields |= {
        "stretch": source.stretch and {"start_s": source.stretch[0], "end_s": source.stretch[1]},
        "notices": notices,
        "breaths": breaths,
        "gaps": list(summary.gaps),
        "alarms": list(summary.alarms),
        "subject": context.person.code,
        "person": context.person,
        **{view.json_key: outcome for view, outcome in outcomes},
        "reference": dict(item for view, outcome in outcomes for item in view.reference(outcome, context).items()),
    }
    return Examined(source, fields, found, about, context)


def _breaths(found: Findings, entry: dict[str, Any], duration: float) -> dict[str, Any]:
    """`entry` is that of the channel in which they are looked for."""
    lead = entry["name"]
    digest = found.summary.breaths.digest()
    reason = why_no_breaths(lead, duration, entry["rolling"].count, entry["rolling"].flags)
    if found.procedure.outcome(SPIROMETRY).trials:
        reason = "it holds forced blows, and no quiet breathing."
    whole = found.summary.breath_series.variability(lead, found.analysis.has_volume)
    return {
        "channel": lead,
        "pressure": found.analysis.pressure_channel,
        **asdict(digest),
        "reason": None if digest.count else reason,
        "pauses": list(found.summary.pauses),
        "variability": {**whole.values, "flags": whole.flags, "curves": whole.curves},
    }
