"""What to do next in a protocol, in words."""

import math

from monitor.lung_tests.prompts import Goal
from monitor.words.numbers import clock, number
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.steps.challenge import FEV1, R5, value_in
from stream_core.lung_tests.steps.course import Course
from stream_core.lung_tests.steps.dose_response import percent_change
from stream_core.lung_tests.steps.guidance import Guidance, good_trials
from stream_core.lung_tests.steps.protocol import PlannedStep

_TRIAL_WORDS = {"oscillometry": "accepted trials", "spirometry": "good blows"}
_STOP_WORDS = {
    "baseline": "Baseline too low: do not begin.",
    "diluent": "Fall after the diluent: give no dose.",
    "threshold": "Threshold reached: give no further dose.",
    "reversal": "No bronchodilator has been given.",
    "recovery": "Not recovered yet.",
}


def present_step(course: Course) -> str:
    """Name the step under way, with its dose."""
    if course.is_finished:
        return "Finished"
    if course.latest is None:
        return course.protocol.name if course.protocol else ""
    return with_dose(course.latest.plan)


def with_dose(plan: PlannedStep) -> str:
    """Name a step with its dose, if it has one above 0."""
    return f"{plan.name}, {plan.dose_in_words}" if plan.dose else plan.name


def countdown(advice: Guidance) -> str:
    """Give the time that is left of the step's length or wait."""
    return "" if advice.seconds_left is None else clock(math.ceil(advice.seconds_left))


def next_label(course: Course, place: int) -> str:
    """Label the button that begins a planned step."""
    plan = course.planned[place]
    if plan.bronchodilator:
        return "Give bronchodilator…"
    if plan.provokes and plan.repeats:
        return "Give next dose…" if course.doses else "Give first dose…"
    return f"Begin {plan.name}{'…' if plan.gives_something else ''}"


def what_to_do(procedure: Procedure, advice: Guidance) -> str:
    """Say what has been found in the present step, and what to do now."""
    course = procedure.course
    if course.is_finished:
        return "Open the report."
    latest = course.latest
    instruction = latest.plan.instruction if latest else ""
    match advice.action:
        case "wait":
            task = "Wait before the tests." if latest and latest.plan.wait_s and latest.plan.tests else ""
            words = [task, instruction]
        case "test":
            task = f"{advice.test.capitalize()}: {advice.done} of {advice.wanted} {_TRIAL_WORDS[advice.test]}."
            words = [task, "" if advice.check else instruction]
        case "judge":
            words = ["Accept or reject each trial."]
        case _:
            words = [_changes_in_words(procedure), _after_step(course, advice)]
    return " ".join(filter(None, (_STOP_WORDS.get(advice.check.name, "") if advice.check else "", *words)))


def goal_of(procedure: Procedure, advice: Guidance, test: str) -> Goal | None:
    """Give what the present step asks of a test, for that test's own prompt. None without a protocol or own steps."""
    step = procedure.course.latest
    if step is None or not procedure.course.is_guided or procedure.course.is_finished:
        return None
    is_waiting = advice.action == "wait" and step.plan.wait_s is not None
    then = "Go on with the protocol." if procedure.course.protocol else ""
    if advice.action in ("test", "judge") and advice.test != test:
        then = f"Go on with {advice.test}."
    elif advice.action not in ("test", "judge", "wait"):
        then = what_to_do(procedure, advice)
    done = good_trials(procedure, step, test)
    return Goal(step.name, done, step.plan.wanted(test), then, countdown(advice) if is_waiting else "")


def _after_step(course: Course, advice: Guidance) -> str:
    if advice.action == "bronchodilator":
        can_wait = advice.check is not None and advice.check.name == "recovery"
        return "Test again later, or give a bronchodilator." if can_wait else "Next: a bronchodilator."
    if advice.action == "stop":
        return "Finish, or overrule the check under Steps."
    if advice.action == "finish":
        return "All steps are done."
    if advice.next_place is None:
        return ""
    plan = course.planned[advice.next_place]
    if plan.provokes and plan.repeats:
        return (
            "Next: a further dose. After your last, skip it under Steps." if course.doses else "Next: the first dose."
        )
    return f"Next: {with_dose(plan)}. {'' if plan.gives_something else plan.instruction}".strip()


def _changes_in_words(procedure: Procedure) -> str:
    """Give the changes of FEV1 and R5 in the latest step. The diluent and a reversal count from the baseline."""
    course = procedure.course
    step = course.latest
    if step is None:
        return ""
    against = course.baseline if course.is_challenge and not step.plan.provokes else course.reference
    parts = []
    for followed in (FEV1, R5) if against != step else ():
        value = value_in(procedure, followed, step)
        reference = value_in(procedure, followed, against)
        if value and reference:
            parts.append(f"{followed.label} {number(percent_change(value, reference), 1, '+')}%")
    return f"{', '.join(parts)} from {against.name}." if parts and against else ""
