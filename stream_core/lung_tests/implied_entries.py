"""Journal entries for what has none: recordings from before the journal, and the verdicts that `analyze` gives.

They are never stored, and any real entry about the same thing overrules them.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from stream_core.events import Action
from stream_core.lung_tests.journal import (
    BRONCHODILATOR,
    DrugGiven,
    DrugUndone,
    JournalEntry,
    SubjectCorrected,
    Verdict,
    VerdictGiven,
    VisitState,
)
from stream_core.subject import Medication, Subject

_JUST_AFTER_S = 0.001


def entries_of_summary(
    trials: Sequence[Any], verdicts: Mapping[str, Verdict], bronchodilator: Medication | None
) -> list[JournalEntry]:
    """Return entries that give these verdicts, and that leave the trials in the stages that they state."""
    entries: list[JournalEntry] = [VerdictGiven(key, verdict, t=0.0) for key, verdict in verdicts.items()]
    if bronchodilator is not None:
        after_all = max((trial.t + _JUST_AFTER_S for trial in trials), default=0.0)
        given_t = min(_times(trials, "after"), default=after_all)
        entries.append(DrugGiven(bronchodilator, given_t, t=given_t))
    return entries


def _times(trials: Iterable[Any], stage: str) -> list[float]:
    return [trial.t for trial in trials if trial.stage == stage]


def entry_of_action(action: Action, t: float, state: VisitState) -> JournalEntry | None:
    """Return the entry that an action at `t` stands for, if any. `state` is that of the visit before it."""
    if action.action in ("accept_trial", "reject_trial"):
        return VerdictGiven(action.target, "accepted" if action.action == "accept_trial" else "rejected", t=t)
    if action.action == "correct_subject" and isinstance(action.subject, Subject):
        return SubjectCorrected(action.subject, t=t)
    if action.action == "subject" and not isinstance(action.subject, Subject):
        # In a recording of format version 1, this only changed the code.
        return SubjectCorrected(replace(state.subject, code=action.target), t=t)
    if action.action == "undo_bronchodilator":
        return DrugUndone(t=t)
    if action.action != "bronchodilator":
        return None
    medication = action.medication if isinstance(action.medication, Medication) else Medication()
    standing = state.doses.get(BRONCHODILATOR)
    given_t = standing.given_t if standing else state.known_time(medication.time)
    return DrugGiven(medication, t if given_t is None else given_t, t=t)
