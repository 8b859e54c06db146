"""The supervisor's part in a protocol: the operator's commands, steps that follow by themselves, and the alarm."""

import threading
from collections.abc import Callable

from acquire.bus.messages import Command, StepDetails
from acquire.bus.wire import Message
from acquire.protocols.entries import protocol_entries, step_begun, step_entries
from acquire.visits.control import VisitControl
from stream_core.alarms.challenge import ChallengeAlarm
from stream_core.alarms.registry import AlarmRegistry
from stream_core.events import Marker
from stream_core.lung_tests.journal import CheckOverruled, DrugGiven, JournalEntry, StepBegun, StepUndone
from stream_core.lung_tests.steps.course import DRUG_STEP, STEP_MARKER
from stream_core.lung_tests.steps.protocol import MOST_STEPS, StepProtocol
from stream_core.subject import Medication


def _load_reference_tables() -> None:
    from stream_core.lung_tests.reference.lookup import predicted

    predicted("fev1_l", sex="female", age_years=40, height_cm=170)


class StepControl:
    """Enters steps in the present visit's journal. Each new visit follows the session's `protocol`, if it has one.

    Unless the session `is_attended`, nobody could begin a first step that is timed, so it begins by itself.
    Times are on the session's clock.
    """

    def __init__(
        self,
        visits: VisitControl,
        protocol: StepProtocol | None,
        is_attended: bool,
        registry: AlarmRegistry,
        send: Callable[[Message], None],
    ) -> None:
        self._visits = visits
        self._protocol = protocol
        self._is_attended = is_attended
        self._alarm = ChallengeAlarm(registry)
        self._send = send
        self._is_new_visit = True
        self._step_under_way: str | None = None
        # The check of a challenge's baseline needs the reference tables. Loading them then would hold up the session.
        self._loader = threading.Thread(target=_load_reference_tables, daemon=True)

    def obey(self, command: Command, t: float) -> Command | None:
        """Carry out a command about steps. Raises InputError to refuse it.

        Return the command about the bronchodilator that it amounts to, if any, for the rest of the session.
        """
        procedure = self._visits.procedure
        entries = step_entries(command, t + procedure.offset_s, procedure, self._protocol)
        last = entries[-1]
        if isinstance(last, StepUndone) and last.key == DRUG_STEP:
            self._enter(entries, t)
            undone = self._visits.interpret(Command("undo_bronchodilator"), t)
            return undone if isinstance(undone, Command) else None
        if not (isinstance(last, StepBegun) and last.plan.bronchodilator):
            self._enter(entries, t)
            return None
        medication = Medication(last.plan.agent, last.plan.dose_in_words, f"{self._visits.clock.now:%H:%M}")
        if last.key == DRUG_STEP:
            if command.verb == "correct_step":
                medication = self._corrected_drug(last)
            entries.append(DrugGiven(medication, last.start_t, t=last.t))
        self._enter(entries, t)
        return Command("bronchodilator", medication=medication) if command.verb == "begin_step" else None

    def end_visit(self, t: float) -> None:
        """Forget the visit that is being left, and clear its alarm."""
        self._alarm.forget(t)
        self._is_new_visit = True
        self._step_under_way = None

    def poll(self, t: float, is_replay: bool) -> None:
        """Do all that depends on time passing. A replay only follows the journal that it has."""
        if self._visits.procedure.course.is_challenge and self._loader.ident is None:
            self._loader.start()
        if not is_replay:
            self._begin_protocol(t)
            self._follow_timed_step(t)
        self._alarm.update(self._visits.procedure, t)

    def _corrected_drug(self, step: StepBegun) -> Medication:
        """Keep the drug's time of day and its dose in the operator's own words, unless they were corrected."""
        procedure = self._visits.procedure
        given = procedure.bronchodilator or Medication()
        before = procedure.course.find(DRUG_STEP)
        time_of_day = given.time
        if before is None or before.start != step.start_t:
            time_of_day = self._visits.clock.time_of_day(step.start_t - procedure.offset_s)
        has_same_dose = before is not None and before.plan.dose_in_words == step.plan.dose_in_words
        return Medication(step.plan.agent, given.dose if has_same_dose else step.plan.dose_in_words, time_of_day)

    def _begin_protocol(self, t: float) -> None:
        procedure = self._visits.procedure
        if self._is_new_visit and self._protocol and not self._visits.is_resumed:
            self._enter(protocol_entries(self._protocol, t + procedure.offset_s, procedure), t)
            if not self._is_attended and not procedure.course.steps:
                self._begin_next(t + procedure.offset_s, t)
        self._is_new_visit = False

    def _follow_timed_step(self, t: float) -> None:
        """Begin the next step at the very moment when a timed one ends, if this session saw it running."""
        procedure = self._visits.procedure
        latest = procedure.course.latest
        if latest is not None and t + procedure.offset_s < latest.end:
            self._step_under_way = latest.key
        elif latest is not None and self._step_under_way == latest.key:
            self._step_under_way = None
            self._begin_next(latest.end, t)

    def _begin_next(self, start_t: float, t: float) -> None:
        procedure = self._visits.procedure
        course = procedure.course
        ahead = course.places_ahead
        if ahead and not course.planned[ahead[0]].gives_something and len(course.steps) < MOST_STEPS:
            entry = step_begun(StepDetails(place=ahead[0]), start_t, procedure)
            self._enter([entry], t)
            self._step_under_way = entry.key

    def _enter(self, entries: list[JournalEntry], t: float) -> None:
        """Enter them, and mark each new step and overruled check for those who follow only the events."""
        for entry in entries:
            is_new_step = isinstance(entry, StepBegun) and self._visits.procedure.course.find(entry.key) is None
            self._visits.enter(entry)
            if isinstance(entry, StepBegun) and is_new_step:
                given = f"{entry.plan.agent} {entry.plan.dose_in_words}".strip() if entry.plan.provokes else ""
                self._send(Marker(t, f"{STEP_MARKER}{entry.plan.name}, {given}".removesuffix(", ")))
            elif isinstance(entry, CheckOverruled):
                self._send(Marker(t, f"{entry.check.partition(':')[0]} check overruled: {entry.reason}"))
