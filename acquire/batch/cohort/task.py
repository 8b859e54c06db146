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
    from stream_core.results.findings import Findings
    from stream_core.results.summary import Digest
    from stream_core.sounds.classifier import SoundModel


class Task(msgspec.Struct, frozen=True):
    """One file, and how to analyse it."""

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
    """The readings of one file, or the `error` that left it without any."""

    readings: tuple[Reading, ...] = ()
    simulated: bool = False
    duration_s: float = 0.0
    error: str = ""


# These are about 1 lower for a walk than for noise.
_BY_MODE = ("hurst", "width", "gaussian_width", "excess_width", "r2", "wide_", "wtmm_", "slope_")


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
    from acquire.batch.analyze import analyze_recording
    from drivers.formats.opening import open_recording

    recipe = task.recipe
    recording = open_recording(os.fsdecode(task.path), channels=recipe.channels, rate=recipe.rate)
    if not recording.tracks:
        raise InputError("It holds annotations only.")
    model = None if recipe.model is None else _model(recipe.model, os.stat(recipe.model).st_mtime_ns)  # noqa: PTH116
    findings = analyze_recording(recording, recipe.settings(recording.settings), model)
    return Result(tuple(_readings(findings)), recording.simulated, recording.duration)


def _readings(findings: "Findings") -> Iterator[Reading]:
    for own in findings.channels.values():
        mode = own.digests.mode or ""
        digests: list[Digest] = [*own.digests.measures.values(), own.digests.rolling]
        if own is findings.breath_channel:
            digests.append(findings.summary.breaths.digest())
        seen = set()
        for digest in digests:
            flags = " ".join(f"{flag}:{count}/{digest.count}" for flag, count in digest.flags.items())
            for name, spread in digest.values.items():
                if name not in seen:
                    yield Reading(
                        channel=own.channel.name,
                        kind=own.channel.kind,
                        measure=name,
                        value=spread.median,
                        q1=spread.q1,
                        q3=spread.q3,
                        count=spread.count,
                        flags=flags,
                        mode=mode if name.startswith(_BY_MODE) else "",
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
