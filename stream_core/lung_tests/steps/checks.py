"""The checks of a bronchial challenge. One that fails holds back the next dose or the end, until it is overruled."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec

from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.steps.challenge import FEV1, R5, FollowedValue, threshold_percent, value_in
from stream_core.lung_tests.steps.course import Step
from stream_core.lung_tests.steps.dose_response import has_reached, percent_change
from stream_core.subject import Subject

CheckName = Literal["baseline", "diluent", "threshold", "untested", "reversal", "recovery"]
# The least FEV1 in litres is meant for adults.
_ADULT_YEARS = 18


class Check(msgspec.Struct, frozen=True):
    """One check at the `step` of this name. If it was overruled, `reason` and `overruled_at` are on the record.

    `id` names it in a command. `overruled_at` is a date and time in ISO 8601.
    """

    id: str
    name: CheckName
    step: str
    state: Literal["passed", "failed", "overruled"]
    message: str
    reason: str = ""
    overruled_at: str = ""

    @property
    def holds_back(self) -> Literal["dose", "end"] | None:
        """What may not happen while it stands."""
        if self.state != "failed":
            return None
        return "end" if self.name in ("reversal", "recovery") else "dose"


class _Finding(NamedTuple):
    name: CheckName
    step: Step
    has_passed: bool
    message: str


def checks_of(procedure: Procedure) -> list[Check]:
    """Return the checks that can be made so far, in the order of the test. A visit that is no challenge has none."""
    if not procedure.course.is_challenge:
        return []
    of_doses = list(_of_doses(procedure))
    has_responded = any(found.name != "untested" and not found.has_passed for found in of_doses)
    checks = []
    for found in (*_of_baseline(procedure), *of_doses, *_of_recovery(procedure, has_responded)):
        check_id = f"{found.name}:{found.step.key}"
        check = Check(check_id, found.name, found.step.name, "passed" if found.has_passed else "failed", found.message)
        if not found.has_passed and (entry := procedure.state.overruled.get(check_id)):
            check = msgspec.structs.replace(check, state="overruled", reason=entry.reason, overruled_at=entry.entered)
        checks.append(check)
    return checks


def is_past_threshold(procedure: Procedure) -> bool:
    """Whether the subject's latest result is still beyond the threshold of the challenge."""
    course = procedure.course
    for step in reversed(course.steps):
        against = course.baseline if step.plan.is_diluent else course.reference
        if changes := _changes(procedure, step, against):
            return any(has_reached(change, threshold_percent(course, value)) for value, change in changes.items())
    return False


def _deciding_values(procedure: Procedure, against: Step | None) -> list[FollowedValue]:
    """The values that may stop the test. If the chosen one was not measured at the start, the other stands in."""
    measured = [value for value in (FEV1, R5) if value_in(procedure, value, against)]
    chosen = {"fev1": [FEV1], "r5": [R5], "either": [FEV1, R5]}[procedure.course.rules.stop_on]
    return [value for value in chosen if value in measured] or measured


def _changes(procedure: Procedure, step: Step, against: Step | None) -> dict[FollowedValue, float]:
    """The changes in percent from one step to another, of the deciding values that both have."""
    changes = {}
    for followed in _deciding_values(procedure, against):
        value = value_in(procedure, followed, step)
        reference = value_in(procedure, followed, against)
        if value and reference:
            changes[followed] = percent_change(value, reference)
    return changes


def _in_words(changes: dict[FollowedValue, float], against: Step) -> str:
    parts = (
        f"{value.label} is {abs(change):.1f}% {'below' if change < 0 else 'above'}" for value, change in changes.items()
    )
    return f"{' and '.join(parts)} that of {against.name}"


def _of_baseline(procedure: Procedure) -> Iterator[_Finding]:
    baseline = procedure.course.baseline
    if baseline is None or (fev1_l := value_in(procedure, FEV1, baseline)) is None:
        return
    rules = procedure.course.rules
    age = procedure.person.age_years
    too_low = []
    if fev1_l < rules.least_fev1_l and (age is None or age >= _ADULT_YEARS):
        too_low.append(f"{rules.least_fev1_l:g} L")
    words = f"Baseline FEV1 is {fev1_l:.2f} L"
    percent = 100 * fev1_l / predicted if (predicted := _predicted_fev1_l(procedure.person)) else None
    if percent is not None:
        words += f", {percent:.0f}% of predicted"
        if percent < rules.least_fev1_percent:
            too_low.append(f"{rules.least_fev1_percent:g}% of predicted")
    if too_low:
        words += f". That is under {' and under '.join(too_low)}: too low to begin"
    elif percent is None:
        words += ". No predicted value is known to check it against; that needs sex, age and height"
    yield _Finding("baseline", baseline, not too_low, f"{words}.")


@lru_cache(maxsize=4)
def _predicted_fev1_l(person: Subject) -> float | None:
    if person.sex is None or not person.age_years or not person.height_cm:
        return None
    from stream_core.lung_tests.reference.lookup import predicted  # Its tables take a moment to load.

    litres = predicted("fev1_l", sex=person.sex, age_years=person.age_years, height_cm=person.height_cm).value
    return litres if litres > 0 else None


def _of_doses(procedure: Procedure) -> Iterator[_Finding]:
    """Check the diluent against the baseline, and each dose against the reference."""
    course = procedure.course
    for step in course.steps:
        if not (step.plan.provokes or step.plan.is_diluent or step == course.baseline):
            continue
        against = course.reference if step.plan.provokes else course.baseline
        changes = _changes(procedure, step, against)
        if against is None or not changes:
            yield from _untested(procedure, step, against)
            continue
        reached = {
            value: each for value, each in changes.items() if has_reached(each, threshold_percent(course, value))
        }
        if step.plan.provokes and reached:
            words = f"Threshold reached at {step.name} ({step.plan.dose_in_words}): {_in_words(reached, against)}."
            yield _Finding("threshold", step, False, words if course.is_finished else f"{words} Give no further dose.")
        elif step.plan.is_diluent and step != against:
            words = f"After the diluent, {_in_words(reached or changes, against)}."
            yield _Finding("diluent", step, not reached, f"{words} Give no dose." if reached else words)


def _untested(procedure: Procedure, step: Step, against: Step | None) -> Iterator[_Finding]:
    """A step without a result counts only while nothing further has been inhaled, or if it was overruled."""
    later = [each for each in procedure.course.steps if each.start > step.start and each.plan.gives_something]
    if later and f"untested:{step.key}" not in procedure.state.overruled:
        return
    if deciding := _deciding_values(procedure, against):
        yield _Finding("untested", step, False, f"{step.name} has no {deciding[0].label} to judge by.")
    elif step == against or step.plan.provokes or not _deciding_values(procedure, step):
        yield _Finding("untested", step, False, f"{(against or step).name} has no FEV1 or R5 to compare with.")


def _of_recovery(procedure: Procedure, has_responded: bool) -> Iterator[_Finding]:
    """Check that a response was reversed, and that the latest result is near the baseline again."""
    course = procedure.course
    inhaled = [step for step in course.steps if step.plan.provokes or step.plan.is_diluent]
    if not course.doses and not has_responded:
        return
    since = [step for step in course.steps if step.start >= inhaled[-1].start]
    reversals = [step for step in since if step.plan.bronchodilator]
    if reversals:
        yield _Finding("reversal", reversals[0], True, f"A bronchodilator was given at {reversals[0].name}.")
    elif has_responded:
        yield _Finding("reversal", inhaled[-1], False, "No bronchodilator is on record after the response.")
    baseline = course.baseline if _deciding_values(procedure, course.baseline) else course.reference
    for step in reversed(since):
        if baseline and (changes := _changes(procedure, step, baseline)):
            limits = {FEV1: -course.rules.recovered_fev1_percent, R5: course.rules.recovered_r5_percent}
            is_back = all(
                change >= limits[value] if value is FEV1 else change <= limits[value]
                for value, change in changes.items()
            )
            words = f"{'Recovered' if is_back else 'Not recovered'}: at {step.name}, {_in_words(changes, baseline)}."
            yield _Finding("recovery", step, is_back, words)
            return
    yield _Finding("recovery", since[-1], False, "Recovery is not known: there is no result since the last dose.")
