"""What all guided tests share: the subject, the trials, the operator's verdicts, and before and after."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, Protocol, TypeVar, get_args

import msgspec
from msgspec.structs import replace

from stream_core.events import Action, Event, Stage, Values
from stream_core.processing.plan import Analysis
from stream_core.settings.analysis import Settings
from stream_core.subject import Medication, Subject

# A percentage of less than this is noise.
_LEAST_FOR_CHANGE = 0.005

Verdict = Literal["open", "accepted", "rejected"]


class TrialEvent(Protocol):
    """The result of one trial. The test's processor decides when a trial is over, and publishes this."""

    @property
    def t(self) -> float: ...
    @property
    def stage(self) -> Stage: ...


class StageResult(Protocol):
    """What a test makes of the `count` accepted trials of one stage."""

    @property
    def count(self) -> int: ...
    @property
    def values(self) -> Values: ...
    @property
    def repeatable(self) -> bool: ...


TrialT = TypeVar("TrialT", bound=TrialEvent)
ResultT = TypeVar("ResultT", bound=StageResult)


@dataclass(frozen=True, slots=True)
class GuidedTest(Generic[TrialT, ResultT]):
    """One kind of test. List it in `registry.py`.

    Attributes:
        name: Names it in a `start_trial` action and in a cohort's tables.
        trial_event: The type of event that carries a trial's result.
        needs: Whether a run's channels allow the test.
        summarise: The result of one stage from its accepted trials, in order of time. None if none is usable.
        responded: Whether the bronchodilator worked, from both stages and each value's change in percent.
            None if that cannot be told.
        excites: Whether starting a trial starts the forced oscillation.
        first_verdict: A trial's verdict until the operator gives one.
        for_subject: Revises a stage's result, given its trials again, where the subject's details matter.
    """

    name: str
    trial_event: type[TrialT]
    needs: Callable[[Analysis], bool]
    summarise: Callable[[Sequence[TrialT], Settings], ResultT | None]
    responded: Callable[[Mapping[Stage, ResultT], Values], bool | None]
    excites: bool = False
    first_verdict: Verdict = "open"
    for_subject: Callable[[ResultT, Sequence[TrialT], Subject], ResultT] = lambda result, _trials, _subject: result


class Judged(msgspec.Struct, Generic[TrialT], frozen=True):
    """A trial and its verdict. `key` names the trial in an action."""

    number: int
    key: str
    verdict: Verdict
    trial: TrialT


class ProcedureResult(msgspec.Struct, Generic[TrialT, ResultT], frozen=True):
    """One test so far. `change_percent` is from before to after, as a share of the size of the value before."""

    subject: str
    trials: list[Judged[TrialT]]
    stages: dict[Stage, ResultT]
    change_percent: Values
    responded: bool | None


class ProcedureState(msgspec.Struct, frozen=True, omit_defaults=True):
    """A visit's tests so far, on the visit's clock. Recordings store it, so a field that is added needs a default."""

    trials: tuple[Event, ...] = ()
    verdicts: dict[str, Verdict] = {}
    bronchodilator: Medication | None = None


class Procedure:
    """Follows the events of one visit's `tests`.

    Attributes:
        person: The subject, with whatever details were given.
        bronchodilator: Its drug, dose and time of day, or None if none has been given.
        running: The action that started the trial under way.
        changes: Grows whenever an outcome may have changed.
    """

    def __init__(self, tests: Sequence[GuidedTest[Any, Any]], settings: Settings, subject: Subject | str = "") -> None:
        self.tests = tests
        self._settings = settings
        self.changes = 0
        self.begin(Subject(subject) if isinstance(subject, str) else subject)

    @property
    def subject(self) -> str:
        """The subject's code."""
        return self.person.code

    @property
    def stage(self) -> Stage:
        """That of the next trial."""
        return "before" if self.bronchodilator is None else "after"

    @property
    def has_trials(self) -> bool:
        return any(self._trials.values())

    def begin(self, person: Subject, offset_s: float = 0.0) -> None:
        """Forget everything, for another visit.

        `offset_s` is added to each trial's time. It puts the trials of a visit that was resumed in a later run, whose
        clock began at 0 again, after the earlier ones.
        """
        self.person = person
        self._offset_s = offset_s
        self.running: Action | None = None
        self.bronchodilator: Medication | None = None
        self._knows_stage = False
        self._trials: dict[type, dict[str, Any]] = {test.trial_event: {} for test in self.tests}
        self._verdicts: dict[str, Verdict] = {}
        self.changes += 1

    def snapshot(self) -> ProcedureState:
        trials = tuple(trial for some in self._trials.values() for trial in some.values())
        return ProcedureState(trials, dict(self._verdicts), self.bronchodilator)

    def recall(self, earlier: ProcedureState) -> None:
        """Add what happened before. Where the two disagree, what has been taken as events is the newer."""
        for trial in earlier.trials:
            if type(trial) in self._trials:
                self._trials[type(trial)].setdefault(key_of(trial.t), trial)
        self._verdicts = earlier.verdicts | self._verdicts
        if not self._knows_stage:
            self.bronchodilator = earlier.bronchodilator
        self.changes += 1

    def take(self, event: Event) -> None:
        """Take any event. A trial that comes again, as after a seek in a replay, counts once."""
        if type(event) in self._trials:
            trial = replace(event, t=event.t + self._offset_s)
            if self.bronchodilator is not None and not self._knows_stage:
                # The drug was given before the visit was resumed, which the engine does not know of an unasked trial.
                trial = replace(trial, stage=self._trials[type(event)].get(key_of(trial.t), self).stage)
            self._trials[type(event)][key_of(trial.t)] = trial
            if self.running and any(is_start_of(test, self.running) for test in self._tests_of(event)):
                self.running = None
        elif not isinstance(event, Action):
            return
        elif event.action in ("accept_trial", "reject_trial"):
            self._verdicts[event.target] = "accepted" if event.action == "accept_trial" else "rejected"
        elif event.action == "correct_subject" and isinstance(event.subject, Subject):
            self.person = event.subject
        elif event.action == "subject" and not isinstance(event.subject, Subject):
            # In a recording of format version 1, this only changed the label.
            self.person = replace(self.person, code=event.target)
        elif event.action == "bronchodilator":
            given = event.medication
            self.bronchodilator = given if isinstance(given, Medication) else Medication()
            self._knows_stage = True
        elif event.action == "undo_bronchodilator":
            self._undo_bronchodilator()
        elif event.action in ("start_trial", "cancel_trial", "seek"):
            self.running = event if event.action == "start_trial" else None
        else:
            return
        self.changes += 1

    def _undo_bronchodilator(self) -> None:
        """It was not given after all, so the trials since then were made without it."""
        self.bronchodilator = None
        self._knows_stage = True
        for trials in self._trials.values():
            trials.update({key: replace(trial, stage="before") for key, trial in trials.items()})

    def outcome(self, test: GuidedTest[TrialT, ResultT]) -> ProcedureResult[TrialT, ResultT]:
        """The trials of one test in order of time, the result of each stage, and the change between the stages."""
        ordered = sorted(self._trials[test.trial_event].items(), key=lambda item: item[1].t)
        judged = [
            Judged(number, key, self._verdicts.get(key, test.first_verdict), trial)
            for number, (key, trial) in enumerate(ordered, 1)
        ]
        stages: dict[Stage, ResultT] = {}
        for stage in get_args(Stage):
            accepted = [each.trial for each in judged if each.verdict == "accepted" and each.trial.stage == stage]
            if accepted and (result := test.summarise(accepted, self._settings)) is not None:
                stages[stage] = test.for_subject(result, accepted, self.person)
        if len(stages) < 2:
            return ProcedureResult(self.subject, judged, stages, {}, None)
        after = stages["after"].values
        change = {name: _change_percent(value, after.get(name)) for name, value in stages["before"].values.items()}
        return ProcedureResult(self.subject, judged, stages, change, test.responded(stages, change))

    def _tests_of(self, event: Event) -> list[GuidedTest[Any, Any]]:
        return [test for test in self.tests if isinstance(event, test.trial_event)]


def _change_percent(before: float | None, after: float | None) -> float | None:
    if before is None or after is None or abs(before) < _LEAST_FOR_CHANGE:
        return None
    return 100 * (after - before) / abs(before)


def key_of(t: float) -> str:
    """The target by which `accept_trial` and `reject_trial` name the trial at `t` seconds."""
    return f"{t:.3f}"


def is_start_of(test: GuidedTest[Any, Any], action: Action) -> bool:
    """Whether `action` starts a trial of `test`. Its target is "TEST:STAGE"; a stage alone means oscillometry."""
    return action.action == "start_trial" and (action.target.rpartition(":")[0] or "oscillometry") == test.name
