"""The child process that finds a recording's trends and marks, so that the page stays quick meanwhile."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

import msgspec

from acquire.batch.analyze import engine_events
from acquire.batch.assignments import Recipe, assigned
from acquire.plug_ins.measures import plug_in_methods
from acquire.review.marks import MarkWriter, Progress
from acquire.review.review import MARKS_FILE, Job, without_baselines
from acquire.review.trends import Trends
from drivers import load_model
from drivers.formats.opening import open_recording
from drivers.recording import Recording
from drivers.visit import Visit
from stream_core.engine.engine import Engine
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, Event, Marker, Metric
from stream_core.subject import Subject

__all__ = ["Job", "run"]

_COMMIT_PERIOD_S = 0.3


class _Stopped(Exception):
    pass


def run(job: Job, stop: threading.Event) -> None:
    folder = Path(os.fsdecode(job.folder))
    progress = Progress()
    # Without its database, which goes when the review ends, there is nobody to tell.
    with suppress(_Stopped, sqlite3.Error), closing(MarkWriter(folder / MARKS_FILE, job.end)) as marks:
        try:
            paths = map(os.fsdecode, job.paths)
            recording = open_recording(*paths, channels=job.recipe.channels, rate=job.recipe.rate)
            settings = assigned(without_baselines(recording.settings), job.recipe.sets, job.recipe.measures)
            model = load_model(os.fsdecode(job.recipe.model)) if job.recipe.model else None
            with plug_in_methods(settings) as plug_ins:
                engine = Engine(recording.streams, settings, model, plug_ins=plug_ins)
                _index(recording, job.recipe, engine, folder, marks, progress, stop)
        except (InputError, OSError) as error:
            progress.problem = f"The analysis has stopped: {error}"
        marks.commit(msgspec.structs.replace(progress, done=1.0))


def _index(
    recording: Recording,
    recipe: Recipe,
    engine: Engine,
    folder: Path,
    marks: MarkWriter,
    progress: Progress,
    stop: threading.Event,
) -> None:
    actions = [event for event in recording.happenings if isinstance(event, Action)]
    known: list[Event] = [*recording.markers, *recording.alarms, *actions]
    visit = recording.visit or Visit.new(Subject())
    procedure = visit.procedure(recording.settings)
    for event in known:
        marks.take(event)
        procedure.take(event)
    marks.commit(progress)
    progress.analysis = engine.describe()
    trends = Trends(recording, progress.analysis, folder)
    committed = 0.0

    def reached(seconds: float) -> None:
        nonlocal committed
        if stop.is_set():
            raise _Stopped
        if time.monotonic() > committed + _COMMIT_PERIOD_S:
            trends.flush()
            progress.done = max(progress.done, min(0.99, seconds / recording.duration))
            marks.commit(progress)
            committed = time.monotonic()

    def as_stored() -> Iterator[Event]:
        for event in recording.stored_events() if recording.stored_events else ():
            yield event
            reached(event.t - recording.start)

    is_ours = recording.stored_events is not None
    progress.stored = is_ours and not recipe.flags and any(isinstance(event, Metric) for event in as_stored())
    reached(0)
    for event in as_stored() if progress.stored else engine_events(recording, engine, reached):
        trends.take(event)
        if not isinstance(event, Marker | Action) and not (is_ours and isinstance(event, Alarm)):
            # The drug may have been entered or undone after the blow.
            marks.take(procedure.restaged(event))
    trends.flush()
