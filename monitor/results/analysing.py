"""The analysis of one file, for both `fractalung analyze` and `fractalung.analyze`."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from acquire.batch.analyze import analyze_recording, steps_within
from drivers.naming import naming
from drivers.recording import Recording
from drivers.stretch import bounds
from monitor.results.opening import open_files, open_model, require_signals
from monitor.results.request import Request
from monitor.results.result import FileResult, Source
from monitor.words.console import progress_bar
from monitor.words.text import printable
from stream_core.errors import InputError
from stream_core.events import Event
from stream_core.lung_tests.steps.course import Step


def open_source(path: Path, request: Request) -> Source:
    """Open a file, and cut out the stretch that was asked for."""
    recording = open_files([path], request.recipe.channels, request.recipe.rate)
    require_signals(recording, path)
    return _stretch_of(Source(path, recording), request)


def source_in_memory(recording: Recording, request: Request) -> Source:
    """Take samples that a script has passed, and cut out the stretch that was asked for."""
    return _stretch_of(Source(Path("arrays"), recording, in_memory=True), request)


def _stretch_of(whole: Source, request: Request) -> Source:
    if request.start is None and request.end is None:
        return whole
    recording = whole.recording
    with naming(whole.path):
        first, last = bounds(recording, request.start, request.end)
    notice = f"This is the stretch from {first:.10g} to {last:.10g} s of the file. Times count from its start."
    part = recording.stretch(first, last)
    return replace(whole, recording=replace(part, notices=(notice, *part.notices)), stretch=(first, last))


def _steps(source: Source, request: Request) -> tuple[list[Step], list[str]]:
    """Return the table's steps that have signal, on the clock of what is analysed, and notices of the others."""
    if request.steps is None:
        return [], []
    first, last = source.stretch or (source.recording.start, source.recording.end)
    shift_s = first if source.stretch else 0.0
    listed = request.steps.steps_of(source.path)
    inside = [step for step in listed if step.end > first and step.start < last]
    if not inside:
        raise InputError(
            f"{request.steps.path}: no step lies in the signal of {source.path.name}, which runs from {first:g} to "
            f"{last:g} s. Give start_s and end_s in seconds."
        )
    notices = list(request.steps.notices)
    if outside := [step.name for step in listed if step not in inside]:
        notices.append(f"These steps lie outside the signal, and are left out: {', '.join(outside)}.")
    return steps_within(inside, (first, last), shift_s), notices


def analyze_source(source: Source, request: Request, on_event: Callable[[Event], None] = lambda _: None) -> FileResult:
    """Analyse an open file as it was asked, with a progress bar. `on_event` is given every event."""
    recording = source.recording
    if request.steps is not None:
        request = replace(request, recipe=request.recipe.for_steps())
    settings = request.recipe.settings(recording.settings)
    model = open_model(request.model, settings)
    steps, step_notices = _steps(source, request)
    with progress_bar("Analysing", recording.duration) as on_progress:
        findings = analyze_recording(
            recording,
            settings,
            model,
            on_progress=on_progress,
            on_event=on_event,
            steps=steps,
            functions=request.functions,
        )
    findings.procedure.person = request.subject.applied_to(findings.procedure.person)
    return FileResult(
        title=printable(source.path.name),
        simulated=recording.simulated,
        started=recording.date,
        duration=recording.duration,
        findings=findings,
        notices=(*recording.notices, *recording.damage, *step_notices),
        ethnicity=request.subject.ethnicity,
        source=source,
        flags=request.flags,
    )
