"""The trials of several files, as one test."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import asdict, replace

from drivers.recording import Recording
from stream_core.lung_tests.journal import Journal, SubjectCorrected
from stream_core.lung_tests.procedure import Procedure, ProcedureState, key_of
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.settings.analysis import Settings
from stream_core.subject import Medication, Subject

# A trial that was found live and again in the file may differ a little in its time.
_SAME_TRIAL_S = 0.5


class Part(NamedTuple):
    """One analysed file. With `is_after`, its trials count as after the bronchodilator, whatever it says."""

    recording: Recording
    procedure: Procedure
    is_after: bool = False

    @property
    def offset_s(self) -> float:
        """From the file's clock to that of its trials."""
        return self.recording.visit.offset_s if self.recording.visit else 0.0


def join(parts: Sequence[Part], settings: Settings) -> tuple[Procedure, list[float]]:
    """All trials on one clock, and the time in seconds at which each file starts on it.

    Files are laid end to end, in the order given. The recordings of one visit keep the clock that they share.
    """
    visits: dict[object, list[int]] = {}
    for number, part in enumerate(parts):
        visit = part.recording.visit
        visits.setdefault((visit.id, visit.began) if visit else number, []).append(number)
    procedure = Procedure(GUIDED_TESTS, settings, _person(parts))
    starts = [0.0] * len(parts)
    clock = 0
    given = Medication() if any(part.is_after for part in parts) else None
    for numbers in visits.values():
        state = _of_one_visit([parts[number] for number in numbers])
        procedure.recall(_delayed(state, clock))
        given = state.bronchodilator or given
        for number in numbers:
            starts[number] = clock + parts[number].offset_s + parts[number].recording.start
        clock = math.ceil(max(starts[number] + parts[number].recording.duration for number in numbers))
    if len(visits) == 1 and not any(part.is_after for part in parts):
        # They share one clock, so the visit's steps still fit its trials.
        for part in parts:
            entries = part.procedure.journal.entries
            procedure.follow(Journal(tuple(each for each in entries if not isinstance(each, SubjectCorrected))))
    procedure.bronchodilator = given
    return procedure, starts


def _person(parts: Sequence[Part]) -> Subject:
    """Each detail from the last file that has it."""
    details = (item for part in parts for item in asdict(part.procedure.person).items())
    return Subject(**{name: value for name, value in details if value not in (None, "")})


def _of_one_visit(parts: Sequence[Part]) -> ProcedureState:
    """A recording repeats the visit's earlier trials, and the latest has the last word on verdicts and stages.

    A trial's values come from the file that holds its samples, since that has just been analysed.
    """
    parts = sorted(parts, key=lambda part: part.offset_s + part.recording.end, reverse=True)
    latest = parts[0].procedure.snapshot()
    trials: list[Any] = list(latest.trials)
    verdicts = latest.verdicts
    for part in parts:
        state: Any = part.procedure.snapshot()
        verdicts = state.verdicts | verdicts
        for trial in state.trials:
            same = [type(each) is type(trial) and abs(each.t - trial.t) < _SAME_TRIAL_S for each in trials]
            if not any(same):
                trials.append(trial)
                same.append(True)
            if part.recording.start - _SAME_TRIAL_S <= trial.t - part.offset_s <= part.recording.end:
                known = trials[place := same.index(True)]
                trials[place] = replace(trial, t=known.t, stage="after" if part.is_after else known.stage)
    return ProcedureState(tuple(trials), verdicts, latest.bronchodilator)


def _delayed(state: ProcedureState, seconds: int) -> ProcedureState:
    keys = {key_of(trial.t): key_of(trial.t + seconds) for trial in state.trials}
    verdicts = {keys[key]: verdict for key, verdict in state.verdicts.items() if key in keys}
    return ProcedureState(tuple(replace(trial, t=trial.t + seconds) for trial in state.trials), verdicts)
