"""A visit's journal: what the operator entered, and the one function that makes the visit's state of it.

Entries are only ever added. A later entry about the same thing (the subject, one dose, one trial) overrules an earlier
one, so every correction is just a further entry. All times are seconds on the visit's clock.

To add a kind of entry, write its class, list it in `JournalEntry`, and give it a case in `fold`. The command that
makes it gets a case in `acquire/visits/entries.py`, or in `acquire/protocols/entries.py` if it is about steps.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import msgspec
from msgspec.structs import replace

from stream_core.events import Stage
from stream_core.lung_tests.steps.protocol import PlannedStep, StepProtocol
from stream_core.subject import Medication, Subject

# The name of the dose that parts "before" from "after".
BRONCHODILATOR = "bronchodilator"

Verdict = Literal["open", "accepted", "rejected"]


class _Entry(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    t: float
    """When it was entered."""
    number: int = 0
    """Its place in the journal, from 1."""
    id: str = ""
    """The same in every copy of the entry."""
    entered: str = ""
    """The date and time of day at which it was entered, in ISO 8601."""


class SubjectCorrected(_Entry, frozen=True, tag="subject"):
    """The subject's code and details, in place of those that the visit began with."""

    subject: Subject


class DrugGiven(_Entry, frozen=True, tag="drug"):
    """The dose of this `name` was given at `given_t`, which may be long before it was entered."""

    medication: Medication
    given_t: float
    name: str = BRONCHODILATOR


class DrugUndone(_Entry, frozen=True, tag="drug_undone"):
    """The dose of this `name` was not given after all."""

    name: str = BRONCHODILATOR


class VerdictGiven(_Entry, frozen=True, tag="verdict"):
    """The operator accepts or rejects the trial whose key is `trial`."""

    trial: str
    verdict: Verdict


class MarkerSet(_Entry, frozen=True, tag="marker"):
    """A note at the moment `t`."""

    text: str


class ProtocolChosen(_Entry, frozen=True, tag="protocol"):
    """The visit follows this protocol from now on. It is stored whole, so its file is not needed again."""

    protocol: StepProtocol


class StepBegun(_Entry, frozen=True, tag="step"):
    """The step with this `key` began at `start_t`. `place` is its index in the protocol, if it has one.

    `end_t` is only for a step that ends before the next begins, as in a table of steps.
    """

    key: str
    plan: PlannedStep
    start_t: float
    place: int | None = None
    end_t: float | None = None


class StepUndone(_Entry, frozen=True, tag="step_undone"):
    """The step with this `key` was begun by mistake. Its time goes back to the step before."""

    key: str


class StepSkipped(_Entry, frozen=True, tag="step_skipped"):
    """The step at this `place` of the protocol is left out, or is not repeated again."""

    place: int


class StepsFinished(_Entry, frozen=True, tag="steps_finished"):
    """The present step ends at `t`, and no other is due."""


class CheckOverruled(_Entry, frozen=True, tag="overruled"):
    """The operator goes on in spite of the failed check whose id is `check`."""

    check: str
    reason: str


JournalEntry = (
    SubjectCorrected | DrugGiven | DrugUndone | VerdictGiven | MarkerSet
    | ProtocolChosen | StepBegun | StepUndone | StepSkipped | StepsFinished | CheckOverruled
)  # fmt: skip


class Journal(msgspec.Struct, frozen=True):
    """A visit's entries, in order. `version` is that of this format."""

    entries: tuple[JournalEntry, ...] = ()
    version: int = 1

    def appended(self, entry: JournalEntry, entry_id: str, entered: str = "") -> "Journal":
        """Return the journal with a new last entry."""
        number = self.entries[-1].number + 1 if self.entries else 1
        return Journal((*self.entries, replace(entry, number=number, id=entry_id, entered=entered)))

    def merged(self, entries: Iterable[JournalEntry]) -> "Journal":
        """Return the journal with the entries of another copy of it. Each counts once, in whatever order they come."""
        by_id = {entry.id: entry for entry in (*entries, *self.entries)}
        return Journal(tuple(sorted(by_id.values(), key=lambda entry: (entry.number, entry.entered, entry.id))))

    def split_at(self, t: float) -> tuple["Journal", "Journal"]:
        """Return what a replay shows by the time `t`, and the rest. A corrected subject holds from the start."""
        shown = tuple(entry for entry in self.entries if entry.t <= t or isinstance(entry, SubjectCorrected))
        shown_ids = {entry.id for entry in shown}
        return Journal(shown), Journal(tuple(entry for entry in self.entries if entry.id not in shown_ids))


@dataclass(slots=True)
class VisitState:
    """What a journal amounts to. `doses` were given, and `undone` were entered and taken back. Both go by name.

    `course_of` in `steps/course.py` puts `protocol`, `steps`, `skipped` and `finishes` in order of time.
    """

    subject: Subject
    doses: dict[str, DrugGiven] = field(default_factory=dict)
    undone: dict[str, DrugGiven] = field(default_factory=dict)
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    markers: list[MarkerSet] = field(default_factory=list)
    protocol: StepProtocol | None = None
    protocol_chosen_t: float = -math.inf
    steps: dict[str, StepBegun] = field(default_factory=dict)
    skipped: set[int] = field(default_factory=set)
    finishes: list[float] = field(default_factory=list)
    overruled: dict[str, CheckOverruled] = field(default_factory=dict)

    @property
    def bronchodilator(self) -> Medication | None:
        """Its drug, dose and time of day, or None if none was given."""
        dose = self.doses.get(BRONCHODILATOR)
        return None if dose is None else dose.medication

    def stage_at(self, t: float) -> Stage | None:
        """Return the stage of a trial at `t`, or None if no bronchodilator was ever entered."""
        if (dose := self.doses.get(BRONCHODILATOR)) is not None:
            return "after" if t >= dose.given_t else "before"
        return "before" if BRONCHODILATOR in self.undone else None

    def known_time(self, time_of_day: str, name: str = BRONCHODILATOR) -> float | None:
        """Return `given_t` of the dose if it was last entered with this time of day, even if it was undone since."""
        dose = self.doses.get(name) or self.undone.get(name)
        return dose.given_t if dose and time_of_day and dose.medication.time == time_of_day else None


def fold(subject: Subject, entries: Iterable[JournalEntry]) -> VisitState:
    """Return the state of a visit that began with `subject`, after these entries."""
    state = VisitState(subject)
    for entry in entries:
        match entry:
            case SubjectCorrected():
                state.subject = entry.subject
            case DrugGiven():
                state.doses[entry.name] = entry
                state.undone.pop(entry.name, None)
            case DrugUndone() if entry.name in state.doses:
                state.undone[entry.name] = state.doses.pop(entry.name)
            case VerdictGiven():
                state.verdicts[entry.trial] = entry.verdict
            case MarkerSet():
                state.markers.append(entry)
            case ProtocolChosen():
                state.protocol = entry.protocol
                state.protocol_chosen_t = entry.t
                # These places were those of another protocol.
                state.skipped = set()
                state.steps = {key: replace(step, place=None) for key, step in state.steps.items()}
            case StepBegun():
                if entry.plan.reference:
                    state.steps = {key: _unmarked(step) for key, step in state.steps.items()}
                state.steps[entry.key] = entry
            case StepUndone():
                state.steps.pop(entry.key, None)
            case StepSkipped():
                state.skipped.add(entry.place)
            case StepsFinished():
                state.finishes.append(entry.t)
            case CheckOverruled():
                state.overruled[entry.check] = entry
    return state


def _unmarked(step: StepBegun) -> StepBegun:
    return replace(step, plan=replace(step.plan, reference=False))
