"""Which journal entries the operator's commands about steps make. Each function raises InputError to refuse."""

import math
from typing import get_args

from msgspec.structs import replace

from acquire.bus.messages import Command, StepDetails, StepVerb
from acquire.protocols.file import shipped_protocol
from stream_core.errors import InputError
from stream_core.lung_tests.journal import (
    CheckOverruled,
    JournalEntry,
    ProtocolChosen,
    StepBegun,
    StepsFinished,
    StepSkipped,
    StepUndone,
)
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.lung_tests.steps.course import BEFORE_STEP, DRUG_STEP, Course, Step, unused_name
from stream_core.lung_tests.steps.protocol import MOST_STEPS, PlannedStep, StepProtocol, checked_step, checked_text

STEP_VERBS: tuple[str, ...] = get_args(StepVerb)
_LONGEST_REASON = 200
# Two steps that begin at one sample, as in a paused demo, still keep their order.
_JUST_AFTER_S = 0.001


def step_entries(command: Command, t: float, procedure: Procedure, offered: StepProtocol | None) -> list[JournalEntry]:
    """Return the entries for a command at `t` on the visit's clock. `offered` is the session's own protocol."""
    course = procedure.course
    details = command.step or StepDetails()
    if procedure.running and command.verb in ("begin_step", "finish_steps"):
        raise InputError("A trial is running. Let it end or cancel it first.")
    match command.verb:
        case "choose_protocol":
            # A page can only name a protocol, so that it never makes the session read a file.
            protocol = offered if offered and command.text == offered.name else shipped_protocol(command.text)
            return protocol_entries(protocol, t, procedure)
        case "begin_step":
            return [step_begun(details, t, procedure)]
        case "skip_step":
            if details.place is None or details.place not in course.places_ahead:
                raise InputError("That step is not ahead any more.")
            return [StepSkipped(details.place, t=t)]
        case "correct_step":
            return [_corrected(_existing(course, details.key), details, t, course)]
        case "undo_step":
            if details.key == BEFORE_STEP:
                raise InputError("This step is the time before the bronchodilator. Take the bronchodilator back.")
            return [StepUndone(_existing(course, details.key).key, t=t)]
        case "finish_steps":
            if course.latest is None or course.is_finished:
                raise InputError("No step is under way.")
            _require_checks(procedure, "end")
            return [StepsFinished(t=max(t, course.latest.start + _JUST_AFTER_S))]
    return [_overruled(details.key, command.text, t, procedure)]


def protocol_entries(protocol: StepProtocol, t: float, procedure: Procedure) -> list[JournalEntry]:
    """Choose a protocol. Its first step begins at once, unless it is timed or something must be given."""
    course = procedure.course
    if course.doses and not course.is_finished:
        raise InputError("A challenge is under way. Finish it before you choose another protocol.")
    entries: list[JournalEntry] = []
    steps = list(course.steps)
    if len(steps) == 1 and steps[0].place == 0 and not steps[0].plan.length_s:
        # It began only because the earlier protocol was chosen. Its trials go to the new first step.
        entries.append(StepUndone(steps.pop().key, t=t))
    entries.append(ProtocolChosen(protocol, t=t))
    first = protocol.steps[0]
    if not (first.length_s or first.wait_s or first.gives_something):
        start_t = t if steps else min([t, *(trial.t for trial in procedure.snapshot().trials)])
        plan = replace(first, name=unused_name(first.name, (step.name for step in steps)))
        entries.append(StepBegun(_new_key(procedure), plan, start_t, place=0, t=t))
    return entries


def step_begun(details: StepDetails, t: float, procedure: Procedure) -> StepBegun:
    """Begin the step that `details` describe, or else the one at their place in the protocol."""
    course = procedure.course
    if len(course.steps) >= MOST_STEPS:
        raise InputError(f"A visit holds at most {MOST_STEPS} steps. Start a new visit.")
    if details.place is not None and not 0 <= details.place < len(course.planned):
        raise InputError("The protocol has no such step.")
    plan = details.plan or (None if details.place is None else course.planned[details.place])
    if plan is None:
        raise InputError("Give the step a name.")
    plan = _checked(plan)
    if details.place is not None and course.planned[details.place].provokes and not plan.gives_something:
        raise InputError("Type the agent and the dose that was given.")
    if plan.provokes or plan.is_diluent:
        _require_checks(procedure, "dose")
    if plan.provokes and course.doses:
        _check_rises(plan, course.doses[-1].plan)
    name = unused_name(plan.name, (step.name for step in course.steps), is_numbered=plan.repeats)
    is_first_drug = plan.bronchodilator and procedure.bronchodilator is None
    key = DRUG_STEP if is_first_drug else _new_key(procedure)
    start_t = max(t, course.latest.start + _JUST_AFTER_S) if course.latest else t
    return StepBegun(key, replace(plan, name=name, repeats=False), start_t, place=details.place, t=t)


def _new_key(procedure: Procedure) -> str:
    return str(1 + sum(isinstance(entry, StepBegun) for entry in procedure.journal.entries))


def _checked(plan: PlannedStep) -> PlannedStep:
    try:
        plan = checked_step(plan)
    except InputError as error:
        raise InputError(f"The {error}") from None
    if plan.provokes and plan.dose is None:
        raise InputError(f"Type the dose of {plan.agent} that was given.")
    return plan


def _check_rises(plan: PlannedStep, last: PlannedStep) -> None:
    """Catch a slip of the keyboard. A dose that really was lower can be entered by correcting the step."""
    if plan.unit.casefold() != last.unit.casefold():
        raise InputError(f"Give all doses in one unit. {last.name} was {last.dose_in_words}.")
    if (plan.dose or 0) < (last.dose or 0):
        raise InputError(f"The dose is lower than that of {last.name}, {last.dose_in_words}. Check both.")


def _require_checks(procedure: Procedure, before: str) -> None:
    if failed := next((check for check in checks_of(procedure) if check.holds_back == before), None):
        raise InputError(f"{failed.message} To go on all the same, overrule this check.")


def _existing(course: Course, key: str) -> Step:
    if (step := course.find(key)) is None:
        raise InputError("There is no such step any more.")
    return step


def _corrected(step: Step, details: StepDetails, t: float, course: Course) -> StepBegun:
    plan = _checked(details.plan or step.plan)
    if any(other.name == plan.name for other in course.steps if other is not step):
        raise InputError(f"Another step is named {plan.name}. Give each its own name.")
    if plan.bronchodilator != step.plan.bronchodilator:
        raise InputError("A step cannot change to or from a bronchodilator. Take it back, and begin the right one.")
    start_t = step.start if details.start_t is None else details.start_t
    place = course.steps.index(step)
    earliest = course.steps[place - 1].start if place else -math.inf
    latest = course.steps[place + 1].start if step is not course.latest else max(t, step.start) + _JUST_AFTER_S
    if start_t != step.start and not earliest < start_t < latest:
        raise InputError("A step must begin after the one before it and before the next, and not in the future.")
    return StepBegun(step.key, plan, start_t, place=step.place, t=t)


def _overruled(check_id: str, reason: str, t: float, procedure: Procedure) -> CheckOverruled:
    if not any(check.id == check_id and check.state == "failed" for check in checks_of(procedure)):
        raise InputError("That check does not stand any more.")
    if not (reason := checked_text("The reason", reason, _LONGEST_REASON)):
        raise InputError("Type the reason first. It goes on the record.")
    return CheckOverruled(check_id, reason, t=t)
