"""What the operator should do next in a protocol. The page says it, and the demo's simulated technician does it."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.spirometry.guided import MOST_BLOWS, SPIROMETRY
from stream_core.lung_tests.steps.checks import Check, checks_of
from stream_core.lung_tests.steps.course import Step

STOPPING_CHECKS = ("baseline", "diluent", "threshold")


@dataclass(frozen=True, slots=True)
class Guidance:
    """The next thing to do.

    Attributes:
        action: "wait" for the countdown, make a "test", "judge" an open trial, "begin" the next step, give a
            "bronchodilator" that is not planned, or "finish". It is "stop" at a check that leaves nothing else to do.
        seconds_left: Of the present step's length or wait.
        test: The test that lacks trials. The step has `done` of the `wanted` ones.
        next_place: The place in the protocol of the step to begin next, even while the present one is not done.
        check: The failed check that decides what comes next.
    """

    action: Literal["none", "wait", "test", "judge", "begin", "bronchodilator", "finish", "stop"]
    seconds_left: float | None = None
    test: str = ""
    done: int = 0
    wanted: int = 0
    next_place: int | None = None
    check: Check | None = None


def guidance(procedure: Procedure, t: float, available: Collection[str]) -> Guidance:
    """Say what to do at `t` on the visit's clock. Only the `available` tests are asked for."""
    course = procedure.course
    if course.is_finished or not (course.steps or course.planned):
        return Guidance("none")
    failed = [check for check in checks_of(procedure) if check.state == "failed"]
    stop = next((check for check in failed if check.name in STOPPING_CHECKS), None)
    ahead = course.places_ahead
    if stop is not None:
        ahead = [place for place in ahead if not (course.planned[place].provokes or course.planned[place].is_diluent)]
    place = ahead[0] if ahead and not (stop and stop.name == "baseline") else None
    if (step := course.latest) is not None:
        seconds = step.plan.length_s or step.plan.wait_s or 0.0
        if (left := min(step.start + seconds, step.end) - t) > 0 and not (step.plan.length_s and step.plan.tests):
            return Guidance("wait", left, next_place=place, check=stop)
        for test in (test for test in step.plan.tests if test in available):
            done = good_trials(procedure, step, test)
            if done < (wanted := step.plan.wanted(test)) and not _has_blown_enough(procedure, step, test):
                action: Literal["judge", "test"] = "judge" if _has_open_trial(procedure, step, test) else "test"
                return Guidance(action, left if left > 0 else None, test, done, wanted, place, stop)
        if left > 0:
            return Guidance("wait", left, next_place=place, check=stop)
    if place is not None:
        return Guidance("begin", next_place=place, check=stop)
    if unrecovered := next((check for check in failed if check.holds_back == "end"), None):
        return Guidance("bronchodilator", check=stop if stop and unrecovered.name == "reversal" else unrecovered)
    if stop is not None and stop.name == "baseline":
        return Guidance("stop", check=stop)
    return Guidance("finish" if course.protocol else "none")


def good_trials(procedure: Procedure, step: Step, test: str) -> int:
    """Count a step's accepted trials of oscillometry, or its blows with an acceptable FEV1."""
    if test == SPIROMETRY.name:
        blows = procedure.result_in(SPIROMETRY, step)
        return blows.fev1.acceptable if blows else 0
    mean = procedure.result_in(OSCILLOMETRY, step)
    return mean.count if mean else 0


def _has_open_trial(procedure: Procedure, step: Step, test: str) -> bool:
    trials = procedure.outcome_in(OSCILLOMETRY, step).trials if test == OSCILLOMETRY.name else []
    return any(each.verdict == "open" for each in trials)


def _has_blown_enough(procedure: Procedure, step: Step, test: str) -> bool:
    return test == SPIROMETRY.name and len(procedure.outcome_in(SPIROMETRY, step).trials) >= MOST_BLOWS
