"""A bronchial challenge so far: FEV1 and R5 at each step, and the doses at which they reach their thresholds."""

from itertools import accumulate
from typing import Any, Literal, NamedTuple

import msgspec

from stream_core.events import present
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import GuidedTest, Procedure
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.lung_tests.steps.course import Course, Step
from stream_core.lung_tests.steps.dose_response import percent_change, provocative_dose

Responsiveness = Literal["normal", "borderline", "mild", "moderate to marked"]
# The lowest PD20 in µg, or PC20 in mg/mL, of a normal, a borderline and a mild response to methacholine.
_CLASS_LIMITS = {
    **dict.fromkeys(("µg", "μg", "ug", "mcg"), (400.0, 100.0, 25.0)),
    "mg": (0.4, 0.1, 0.025),
    "mg/ml": (16.0, 4.0, 1.0),
}
_CLASSES: tuple[Responsiveness, ...] = ("normal", "borderline", "mild")
_STANDARD_FALL_PERCENT = -20.0


class FollowedValue(NamedTuple):
    """A value that a challenge follows. `name` is its key among the results of its `test`."""

    name: str
    label: str
    test: GuidedTest[Any, Any]


FEV1 = FollowedValue("fev1_l", "FEV1", SPIROMETRY)
R5 = FollowedValue("r5", "R5", OSCILLOMETRY)


class DoseResponse(msgspec.Struct, frozen=True):
    """How one value has responded. The lists go by dose, and hold None where a dose has no result.

    `provocative_dose` is None unless the threshold lies between two doses, and `flags` then say why.
    """

    threshold_percent: float
    reference: float | None
    doses: list[float]
    values: list[float | None]
    change_percent: list[float | None]
    provocative_dose: float | None
    flags: tuple[str, ...]

    @property
    def measured_doses(self) -> list[float]:
        """The doses that have a result."""
        return [dose for dose, value in zip(self.doses, self.values, strict=True) if value is not None]


class Challenge(msgspec.Struct, frozen=True):
    """The result of a challenge. `responsiveness` is given only for methacholine, in a unit that has classes."""

    agent: str
    unit: str
    cumulative: bool
    fev1_l: DoseResponse
    r5: DoseResponse
    responsiveness: Responsiveness | None

    def title(self, response: DoseResponse) -> str:
        """Name a provocative dose as in "PD20", or as in "PC20" if the doses are concentrations."""
        is_concentration = "/m" in self.unit.casefold() or "/l" in self.unit.casefold() or "%" in self.unit
        return f"{'PC' if is_concentration else 'PD'}{abs(response.threshold_percent):g}"


def value_in(procedure: Procedure, followed: FollowedValue, step: Step | None) -> float | None:
    """Return FEV1 or R5 in a step, or None if it has none that could be right."""
    result = procedure.result_in(followed.test, step) if step else None
    value: float | None = result.values.get(followed.name) if result else None
    return value if value is not None and value > 0 else None


def threshold_percent(course: Course, followed: FollowedValue) -> float:
    """Return the change at which a value has reached its threshold. A fall is negative."""
    return -course.rules.fev1_fall_percent if followed is FEV1 else course.rules.r5_rise_percent


def challenge_of(procedure: Procedure) -> Challenge | None:
    """Return the challenge so far, or None if the visit is none."""
    course = procedure.course
    if not course.is_challenge:
        return None
    plans = [step.plan for step in course.doses] or [plan for plan in course.planned if plan.provokes]
    agent = next((plan.agent for plan in plans if plan.agent), "")
    unit = next((plan.unit for plan in plans if plan.unit), "")
    fev1 = _response(procedure, FEV1)
    has_classes = "methacholine" in agent.casefold() and not course.rules.cumulative
    return Challenge(
        agent=agent,
        unit=unit,
        cumulative=course.rules.cumulative,
        fev1_l=fev1,
        r5=_response(procedure, R5),
        responsiveness=_responsiveness(fev1, unit) if has_classes else None,
    )


def _response(procedure: Procedure, followed: FollowedValue) -> DoseResponse:
    course = procedure.course
    threshold = threshold_percent(course, followed)
    reference = value_in(procedure, followed, course.reference)
    doses = [step.plan.dose or 0.0 for step in course.doses]
    if course.rules.cumulative:
        doses = list(accumulate(doses))
    values = [value_in(procedure, followed, step) for step in course.doses]
    changes = [percent_change(value, reference) if value and reference else None for value in values]
    dose = None
    flags: tuple[str, ...]
    if not any(values):
        flags = ("no_values",)
    elif reference is None:
        flags = ("no_reference",)
    elif len({step.plan.unit.casefold() for step in course.doses} - {""}) > 1:
        flags = ("mixed_units",)
    elif doses != sorted(doses):
        flags = ("doses_not_rising",)
    else:
        found = provocative_dose(doses, values, reference, threshold)
        dose = present(found.value)
        flags = found.flags
    return DoseResponse(threshold, reference, doses, values, changes, dose, flags)


def _responsiveness(fev1: DoseResponse, unit: str) -> Responsiveness | None:
    """Class a response. Where only a bound of the dose is known, it must leave just one class."""
    limits = _CLASS_LIMITS.get(unit.casefold().replace(" ", ""))
    if limits is None or fev1.threshold_percent != _STANDARD_FALL_PERCENT:
        return None
    if (dose := fev1.provocative_dose) is not None:
        if dose == limits[0]:
            return "borderline"
        return next((name for name, least in zip(_CLASSES, limits, strict=True) if dose >= least), "moderate to marked")
    if "over_last_dose" in fev1.flags and fev1.measured_doses[-1] >= limits[0]:
        return "normal"
    if "under_first_dose" in fev1.flags and fev1.measured_doses[0] <= limits[-1]:
        return "moderate to marked"
    return None
