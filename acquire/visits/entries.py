"""Which entry of the journal an operator's command makes."""

from datetime import timedelta

from msgspec.structs import replace

from acquire.bus.messages import Command
from acquire.visits.clock import WallClock
from drivers.visit import Visit
from stream_core.lung_tests.journal import (
    BRONCHODILATOR,
    DrugGiven,
    DrugUndone,
    JournalEntry,
    MarkerSet,
    SubjectCorrected,
    VerdictGiven,
    VisitState,
)
from stream_core.subject import checked_medication, checked_subject


def entry_for(command: Command, t: float, visit: Visit, state: VisitState, clock: WallClock) -> JournalEntry | None:
    """Return the entry for a command at `t` on the visit's clock, or None if it makes none.

    Raises InputError to refuse the command.
    """
    match command.verb:
        case "correct_subject":
            return SubjectCorrected(checked_subject(command.subject), t=t)
        case "bronchodilator":
            return _drug_given(command, t, visit, state, clock)
        case "undo_bronchodilator":
            return DrugUndone(t=t)
        case "accept_trial":
            return VerdictGiven(command.text, "accepted", t=t)
        case "reject_trial":
            return VerdictGiven(command.text, "rejected", t=t)
        case "mark":
            return MarkerSet(command.text, t=t)
    return None


def _drug_given(command: Command, t: float, visit: Visit, state: VisitState, clock: WallClock) -> DrugGiven:
    """Place the dose at the end of the minute that was typed, since a drug needs longer than that to act."""
    medication = checked_medication(command.medication)
    standing = state.doses.get(BRONCHODILATOR)
    if not medication.time:
        time_of_day = standing.medication.time if standing else f"{clock.now:%H:%M}"
        return DrugGiven(replace(medication, time=time_of_day), standing.given_t if standing else t, t=t)
    if (known_t := state.known_time(medication.time)) is not None:
        return DrugGiven(medication, known_t, t=t)
    # A dose may be corrected days later, and then stays on its own day.
    near = clock.now
    if standing and standing.given_t < visit.offset_s:
        near = clock.started + timedelta(seconds=standing.given_t - visit.offset_s)
    session_t = clock.end_of_minute(medication.time, near)
    if session_t is None:
        return DrugGiven(medication, standing.given_t if standing else t, t=t)
    return DrugGiven(medication, min(t, session_t + visit.offset_s), t=t)
