"""The analysis of one file, for both `fractalung analyze` and `fractalung.analyze`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from acquire.batch.analyze import analyze_recording
from drivers.naming import naming
from drivers.stretch import bounds
from monitor.results.opening import open_files, open_model, require_signals
from monitor.results.request import Request
from monitor.results.result import FileResult, Source
from monitor.words.console import progress_bar
from monitor.words.text import printable
from stream_core.events import Event


def open_source(path: Path, request: Request) -> Source:
    """Open a file, and cut out the stretch that was asked for."""
    recording = open_files([path], request.recipe.channels, request.recipe.rate)
    require_signals(recording, path)
    if request.start is None and request.end is None:
        return Source(path, recording)
    with naming(path):
        first, last = bounds(recording, request.start, request.end)
    notice = f"This is the stretch from {first:.10g} to {last:.10g} s of the file. Times count from its start."
    part = recording.stretch(first, last)
    return Source(path, replace(part, notices=(notice, *part.notices)), (first, last))


def analyze_source(source: Source, request: Request, on_event: Callable[[Event], None] = lambda _: None) -> FileResult:
    """Analyse an open file as it was asked, with a progress bar. `on_event` is given every event."""
    recording = source.recording
    settings = request.recipe.settings(recording.settings)
    model = open_model(request.model, settings)
    with progress_bar("Analysing", recording.duration) as on_progress:
        findings = analyze_recording(recording, settings, model, on_progress=on_progress, on_event=on_event)
    findings.procedure.person = request.subject.applied_to(findings.procedure.person)
    return FileResult(
        title=printable(source.path.name),
        simulated=recording.simulated,
        started=recording.date,
        duration=recording.duration,
        findings=findings,
        notices=(*recording.notices, *recording.damage),
        ethnicity=request.subject.ethnicity,
        source=source,
    )
