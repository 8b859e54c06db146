"""The analysis of one file, from JSON to JSON. As a program, it does one task for each line that it reads."""

import os
import sys
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from acquire.batch.assignments import Recipe
from acquire.batch.tidy.packed import FileTables
from stream_core.errors import InputError
from stream_core.events import Blow, Trial
from stream_core.groups.curves import Curve
from stream_core.lung_tests.steps.course import Step
from stream_core.settings.impedance import ImpedanceSettings
from stream_core.settings.spirometry import SpirometrySettings
from stream_core.subject import Subject

if TYPE_CHECKING:
    from stream_core.sounds.classifier import SoundModel


class Task(msgspec.Struct, frozen=True):
    """One file or a stretch of it, and how to analyse it. `steps`, on the file's clock, take the place of its own."""

    path: bytes
    recipe: Recipe
    start_s: float | None = None
    end_s: float | None = None
    steps: tuple[Step, ...] = ()


class Reading(msgspec.Struct, frozen=True):
    """The median and quartiles of one measure over `count` windows or breaths. `mode` is given where it matters.

    `left_out` counts the spoilt values. If it is `spoilt` itself, there were no others, and it is not compared.
    """

    channel: str
    kind: str
    measure: str
    value: float | None
    q1: float | None
    q3: float | None
    count: int
    flags: str
    mode: str = ""
    left_out: int = 0
    spoilt: bool = False


class Sample(msgspec.Struct, frozen=True):
    """What one file or one step gives: its channels' `readings` and `curves`, and its accepted `trials`."""

    readings: tuple[Reading, ...] = ()
    curves: tuple[Curve, ...] = ()
    trials: tuple[Trial | Blow, ...] = ()


class Result(Sample, frozen=True):
    """The sample of a whole file and of each of its `steps`, or the `error` that left it without any.

    `visit` is the id of a recording's visit, whose earlier trials it repeats. `methods` is its methods paragraph.
    """

    simulated: bool = False
    duration_s: float = 0.0
    error: str = ""
    steps: dict[str, Sample] = {}
    person: Subject = msgspec.field(default_factory=Subject)
    visit: str = ""
    impedance: ImpedanceSettings = ImpedanceSettings()
    spirometry: SpirometrySettings = SpirometrySettings()
    methods: str = ""
    notices: tuple[str, ...] = ()
    tables: FileTables | None = None


def perform(task: bytes) -> bytes:
    """Carry out an encoded Task, and give its encoded Result. It never raises."""
    try:
        result = _analyze_file(msgspec.json.decode(task, type=Task))
    except InputError as error:
        result = Result(error=str(error).encode(errors="replace").decode())
    except Exception as error:  # whatever one file does, the others go on
        result = Result(error=f"The analysis failed unexpectedly: {error!a}")
    return msgspec.json.encode(result)


@lru_cache(maxsize=1)
def _model(path: bytes, _changed_ns: int) -> "SoundModel":
    from drivers.models import load_model

    return load_model(os.fsdecode(path))


def _analyze_file(task: Task) -> Result:
    from acquire.batch.analyze import analyze_recording, plug_in_failures, steps_within
    from acquire.batch.cohort.readings import sample_of
    from acquire.batch.provenance import provenance_of
    from acquire.batch.tidy.rows import TabledEvents, tabulate
    from acquire.batch.tidy.steps import steps_with_results
    from drivers.formats.opening import open_recording
    from drivers.stretch import bounds

    recipe = task.recipe
    recording = open_recording(os.fsdecode(task.path), channels=recipe.channels, rate=recipe.rate)
    if not recording.tracks:
        raise InputError("It holds annotations only.")
    span = bounds(recording, task.start_s, task.end_s)
    is_stretch = task.start_s is not None or task.end_s is not None
    steps = steps_within(task.steps, span, shift_s=span[0] if is_stretch else 0.0)
    if task.steps and not steps:
        raise InputError(f"No step of the table lies in its signal, which runs from {span[0]:g} to {span[1]:g} s.")
    if is_stretch:
        recording = recording.stretch(*span)
    model = None if recipe.model is None else _model(recipe.model, Path(os.fsdecode(recipe.model)).stat().st_mtime_ns)
    settings = recipe.settings(recording.settings)
    events = TabledEvents()
    findings = analyze_recording(recording, settings, model, on_event=events.take, steps=steps)

    provenance = provenance_of(findings, recipe.flags.encode(errors="replace").decode(), recording.simulated)
    # The cohort's table names the file and the subject, as the rows are written.
    tables = tabulate(events, findings, recording, provenance, file="", subject="")
    whole = sample_of(findings, recording, tables, None)
    return Result(
        **msgspec.structs.asdict(whole),
        simulated=recording.simulated,
        duration_s=recording.duration,
        steps={s.name: sample_of(findings, recording, tables, s) for s in steps_with_results(findings, recording)},
        person=findings.procedure.person,
        visit=recording.visit.id if recording.visit and not is_stretch else "",
        impedance=settings.impedance,
        spirometry=settings.spirometry,
        methods=provenance.methods,
        notices=tuple(plug_in_failures(findings)),
        tables=tables,
    )


if __name__ == "__main__":
    # Whatever a library prints must not get among the answers.
    with os.fdopen(os.dup(1), "wb", buffering=0) as answers:
        os.dup2(2, 1)
        for line in sys.stdin.buffer:
            answers.write(perform(line) + b"\n")
