"""The analysis of one file, from JSON to JSON. As a program, it does one task for each line that it reads."""

import os
import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import TYPE_CHECKING

import msgspec

from acquire.batch.assignments import Recipe
from stream_core.errors import InputError

if TYPE_CHECKING:
    from acquire.batch.analyze import Findings
    from drivers.recording import Recording
    from stream_core.results.summary import Digest
    from stream_core.sounds.classifier import SoundModel


class Task(msgspec.Struct, frozen=True):
    path: bytes
    recipe: Recipe


class Reading(msgspec.Struct, frozen=True):
    """The median and quartiles of one measure over `count` windows or breaths. `mode` is given where it matters."""

    channel: str
    kind: str
    measure: str
    value: float | None
    q1: float | None
    q3: float | None
    count: int
    flags: str
    mode: str = ""


class Result(msgspec.Struct, frozen=True):
    readings: tuple[Reading, ...] = ()
    simulated: bool = False
    duration_s: float = 0.0
    error: str = ""


# These are about 1 lower for a walk than for noise.
_BY_MODE = ("hurst", "width", "gaussian_width", "excess_width", "r2", "wide_", "wtmm_", "slope_")


def perform(task: bytes) -> bytes:
    try:
        result = _analyse(msgspec.json.decode(task, type=Task))
    except InputError as error:
        result = Result(error=str(error).encode(errors="replace").decode())
    except Exception as error:  # whatever one file does, the others go on
        result = Result(error=f"The analysis failed unexpectedly: {error!a}")
    return msgspec.json.encode(result)


@lru_cache(maxsize=1)
def _model(path: bytes, _changed_ns: int) -> "SoundModel":
    from drivers.models import load_model

    return load_model(os.fsdecode(path))


def _analyse(task: Task) -> Result:
    from acquire.batch.analyze import study
    from drivers import open_recording

    recipe = task.recipe
    recording = open_recording(os.fsdecode(task.path), channels=recipe.channels, rate=recipe.rate)
    if not recording.tracks:
        raise InputError("It holds annotations only.")
    model = None if recipe.model is None else _model(recipe.model, os.stat(recipe.model).st_mtime_ns)  # noqa: PTH116
    findings = study(recording, recipe.settings(recording.settings), model)
    return Result(tuple(_readings(recording, findings)), recording.simulated, recording.duration)


def _readings(recording: "Recording", findings: "Findings") -> Iterator[Reading]:
    summary = findings.summary
    analysis = findings.analysis
    for channel in (channel for stream in recording.streams for channel in stream.channels):
        own = summary.channel(channel.name)
        digests: list[Digest] = [*own.measures.values(), own.rolling]
        digests += [summary.breaths.digest()] if channel.name == analysis.breath_channel else []
        seen = set()
        for digest in digests:
            flags = " ".join(f"{flag}:{count}/{digest.count}" for flag, count in digest.flags.items())
            for name, spread in digest.values.items():
                mode = own.mode if own.mode and name.startswith(_BY_MODE) else ""
                if name not in seen:
                    yield Reading(
                        channel.name, channel.kind, name, spread.median, spread.q1, spread.q3, spread.count, flags, mode
                    )
                seen.add(name)
    for test in findings.procedure.tests:
        for stage, found in findings.procedure.outcome(test).stages.items():
            flags = "" if found.repeatable else "not_repeatable"
            for name, value in found.values.items():
                yield Reading(f"{test.name} {stage}", "", name, value, None, None, found.count, flags)


if __name__ == "__main__":
    # Whatever a library prints must not get among the answers.
    with os.fdopen(os.dup(1), "wb", buffering=0) as answers:
        os.dup2(2, 1)
        for line in sys.stdin.buffer:
            answers.write(perform(line) + b"\n")
