"""What all guided tests share: the subject, the trials, the operator's verdicts, the steps, and before and after."""

import math
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar, get_args

import msgspec
from msgspec.structs import replace

from stream_core.events import Action, Event, Stage, Values
from stream_core.lung_tests.implied_entries import entries_of_summary, entry_of_action
from stream_core.lung_tests.journal import Journal, JournalEntry, Verdict, fold
from stream_core.lung_tests.steps.course import Course, Step, course_of
from stream_core.processing.plan import Analysis
from stream_core.settings.analysis import Settings
from stream_core.subject import Medication, Subject

# A percentage of less than this is noise.
_LEAST_FOR_CHANGE = 0.005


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
    """A trial and its verdict. `key` names the trial in an action.

    `step` is the name of its step. It is empty if the visit has no steps but before and after.
    """

    number: int
    key: str
    verdict: Verdict
    trial: TrialT
    step: str = ""

    @property
    def part(self) -> str:
        """The part of the visit that it belongs to: its step, or else its stage."""
        return self.step or self.trial.stage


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


class RunningTrial:
    """Knows from the events whether a trial of one of the `tests` is running. `start` is the action that began it."""

    def __init__(self, tests: Sequence[GuidedTest[Any, Any]]) -> None:
        self.start: Action | None = None
        self._tests = tests

    def take(self, event: Event) -> None:
        """Take any event. A trial ends with the result of its own test, when it is cancelled, and at a seek."""
        if isinstance(event, Action):
            if event.action == "start_trial":
                self.start = event
            elif event.action in ("cancel_trial", "seek"):
                self.start = None
        elif (start := self.start) and any(
            isinstance(event, test.trial_event) and is_start_of(test, start) for test in self._tests
        ):
            self.start = None


class Procedure:
    """One visit's `tests`: its trials, from the events, and what the operator made of them, from the journal.

    Attributes:
        journal: The operator's entries.
        state: What they amount to.
        course: The visit's steps.
        offset_s: Added to a time of the run, it gives the time on the visit's clock.
        person: The subject, with whatever details were given.
        bronchodilator: Its drug, dose and time of day, or None if none has been given.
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
        """The stage of the next trial."""
        return "before" if self.bronchodilator is None else "after"

    @property
    def running(self) -> Action | None:
        """The action that started the trial under way."""
        return self._running.start

    @property
    def has_trials(self) -> bool:
        """Whether any test has a trial, whatever its verdict."""
        return any(self._trials.values())

    def begin(self, person: Subject, offset_s: float = 0.0) -> None:
        """Forget everything, for another visit.

        `offset_s` is added to each event's time. It puts the trials of a visit that was resumed in a later run, whose
        clock began at 0 again, after the earlier ones.
        """
        self.journal = Journal()
        self._first_person = person
        self.offset_s = offset_s
        self._running = RunningTrial(self.tests)
        self._trials: dict[type, dict[str, Any]] = {test.trial_event: {} for test in self.tests}
        self._recalled: list[JournalEntry] = []
        self._from_actions: dict[Action, JournalEntry] = {}
        self._given_course: Course | None = None
        self._fold()

    def use_steps(self, steps: Sequence[Step]) -> None:
        """Take these steps, as from a table, in place of those of the journal."""
        self._given_course = Course(tuple(steps), is_finished=True)
        self._fold()

    def last_change_by(self, t: float) -> float:
        """Return when the last entry was made or the last trial ended, up to `t` on the visit's clock."""
        times = [entry.t for entry in (*self._from_actions.values(), *self.journal.entries)]
        times += [trial.t + trial.duration for some in self._trials.values() for trial in some.values()]
        return max((each for each in times if each <= t), default=-math.inf)

    def as_of(self, t: float) -> "Procedure":
        """Return a copy, only to be read, that knows no more than was known at `t` on the visit's clock."""
        past = copy(self)
        past.journal = self.journal.split_at(t)[0]
        past._from_actions = {action: entry for action, entry in self._from_actions.items() if entry.t <= t}
        past._trials = {
            kind: {key: trial for key, trial in some.items() if trial.t + trial.duration <= t}
            for kind, some in self._trials.items()
        }
        past._fold()
        return past

    def follow(self, journal: Journal) -> None:
        """Take the visit's journal, or any part of it."""
        self.journal = self.journal.merged(journal.entries)
        self._fold()

    def snapshot(self) -> ProcedureState:
        """Return the tests so far, for `recall`."""
        trials = tuple(self.staged(trial) for some in self._trials.values() for trial in some.values())
        return ProcedureState(trials, dict(self.state.verdicts), self.bronchodilator)

    def recall(self, earlier: ProcedureState) -> None:
        """Add what happened before. Where it disagrees with what is known already, that holds."""
        for trial in earlier.trials:
            if type(trial) in self._trials:
                self._trials[type(trial)].setdefault(key_of(trial.t), trial)
        self._recalled[:0] = entries_of_summary(earlier.trials, earlier.verdicts, earlier.bronchodilator)
        self._fold()

    def take(self, event: Event) -> None:
        """Take any event. A trial or action that comes again, as after a seek in a replay, counts once."""
        if type(event) in self._trials:
            trial = replace(event, t=event.t + self.offset_s)
            self._trials[type(event)][key_of(trial.t)] = trial
        elif isinstance(event, Action):
            self._take_action(event)
        else:
            return
        self._running.take(event)
        self._note_change()

    def _take_action(self, action: Action) -> None:
        # It is put last again, since a stretch of a recording gives all later verdicts the time of its end.
        known = self._from_actions.pop(action, None)
        if entry := known or entry_of_action(action, action.t + self.offset_s, self.state):
            self._from_actions[action] = entry
            self._fold()

    def _fold(self) -> None:
        from_actions = sorted(self._from_actions.values(), key=lambda entry: entry.t)
        self.state = fold(self._first_person, (*self._recalled, *from_actions, *self.journal.entries))
        self.person = self.state.subject
        self.bronchodilator = self.state.bronchodilator
        self.course = self._given_course or course_of(self.state)
        self._note_change()

    def _note_change(self) -> None:
        self.changes += 1
        self._results_by_step: dict[tuple[str, str, Subject], Any] = {}

    def staged(self, trial: Any) -> Any:
        """Return a trial, which is on the visit's clock, in the stage that follows from its time.

        If no drug was ever entered, as in a file from elsewhere, it keeps the stage that it states.
        """
        stage = self.state.stage_at(trial.t)
        return trial if stage in (None, trial.stage) else replace(trial, stage=stage)

    def restaged(self, event: Event) -> Event:
        """Like `staged`, for any event on the recording's own clock. What is no trial is returned as it is."""
        stage = self.state.stage_at(event.t + self.offset_s) if type(event) in self._trials else None
        return event if stage is None else replace(event, stage=stage)

    def outcome(self, test: GuidedTest[TrialT, ResultT]) -> ProcedureResult[TrialT, ResultT]:
        """Return the trials of one test in order of time, the result of each stage, and the change between them.

        In a challenge only the baseline has a result here, since the lung is another at each dose, and the
        bronchodilator only undoes the agent. `outcome_in` gives the other steps.
        """
        judged = self._judged(test)
        counted = judged
        if self.course.is_challenge and (baseline := self.course.baseline) is not None:
            counted = [each for each in judged if baseline.holds(each.trial.t)]
        stages = self._stages(test, counted)
        if len(stages) < 2:
            return ProcedureResult(self.subject, judged, stages, {}, None)
        after = stages["after"].values
        change = {name: _change_percent(value, after.get(name)) for name, value in stages["before"].values.items()}
        return ProcedureResult(self.subject, judged, stages, change, test.responded(stages, change))

    def outcome_in(self, test: GuidedTest[TrialT, ResultT], step: Step) -> ProcedureResult[TrialT, ResultT]:
        """Like `outcome`, for the trials that began in one step. They keep their numbers."""
        judged = [each for each in self._judged(test) if step.holds(each.trial.t)]
        return ProcedureResult(self.subject, judged, self._stages(test, judged), {}, None)

    def result_in(self, test: GuidedTest[TrialT, ResultT], step: Step) -> ResultT | None:
        """Return the result of a step's accepted trials, or None if it has none."""
        key = (test.name, step.key, self.person)
        if key not in self._results_by_step:
            judged = [each for each in self._judged(test) if step.holds(each.trial.t)]
            self._results_by_step[key] = self._summarised(test, judged)
        result: ResultT | None = self._results_by_step[key]
        return result

    def _judged(self, test: GuidedTest[TrialT, ResultT]) -> list[Judged[TrialT]]:
        ordered = sorted(self._trials[test.trial_event].items(), key=lambda item: item[1].t)
        course = self.course
        judged = []
        for number, (key, trial) in enumerate(ordered, 1):
            verdict = self.state.verdicts.get(key, test.first_verdict)
            step = None if course.is_before_and_after else course.step_at(trial.t)
            judged.append(Judged(number, key, verdict, self.staged(trial), step.name if step else ""))
        return judged

    def _stages(self, test: GuidedTest[TrialT, ResultT], judged: list[Judged[TrialT]]) -> dict[Stage, ResultT]:
        stages: dict[Stage, ResultT] = {}
        for stage in get_args(Stage):
            if (result := self._summarised(test, [each for each in judged if each.trial.stage == stage])) is not None:
                stages[stage] = result
        return stages

    def _summarised(self, test: GuidedTest[TrialT, ResultT], judged: list[Judged[TrialT]]) -> ResultT | None:
        accepted = [each.trial for each in judged if each.verdict == "accepted"]
        result = test.summarise(accepted, self._settings) if accepted else None
        return None if result is None else test.for_subject(result, accepted, self.person)


def _change_percent(before: float | None, after: float | None) -> float | None:
    if before is None or after is None or abs(before) < _LEAST_FOR_CHANGE:
        return None
    return 100 * (after - before) / abs(before)


def key_of(t: float) -> str:
    """Return the target by which `accept_trial` and `reject_trial` name the trial at `t` seconds."""
    return f"{t:.3f}"


def is_start_of(test: GuidedTest[Any, Any], action: Action) -> bool:
    """Whether `action` starts a trial of `test`. Its target is "TEST:STAGE"; a stage alone means oscillometry."""
    return action.action == "start_trial" and (action.target.rpartition(":")[0] or "oscillometry") == test.name
