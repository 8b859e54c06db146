"""What a protocol does to the simulated patient: doses that constrict, a bronchodilator, and deep breathing."""

import math
from dataclasses import dataclass, field

from msgspec.structs import replace

from drivers.simulator.scenarios import Bronchodilator, Scenario
from stream_core.lung_tests.steps.course import Course

# FEV1 falls along a Hill curve of the dose, towards this share.
_LARGEST_FALL = 0.45
_STEEPNESS = 1.8
_WHEEZES_FROM_FALL = 0.1
_WHEEZE_HZ = 410
# What each bronchodilator leaves of a constriction.
_LEFT_BY_REVERSAL = 0.12
# The patient takes a concentration as the dose that 1 mg/mL stands for in the usual classes.
_MICROGRAMS = {"mg": 1000.0, "mg/ml": 25.0}


def micrograms_per(unit: str) -> float:
    """Return what the simulated patient takes one of this unit to be. An unknown unit counts as µg."""
    return _MICROGRAMS.get(unit.casefold().replace(" ", ""), 1.0)


def fev1_fall(dose_ug: float, pd20_ug: float) -> float:
    """Return the share by which FEV1 falls at a dose. It is exactly 0.2 at `pd20_ug`."""
    odds = 0.2 / (_LARGEST_FALL - 0.2) * float((dose_ug / pd20_ug) ** _STEEPNESS)
    return _LARGEST_FALL * odds / (1 + odds)


@dataclass(frozen=True, slots=True)
class _Condition:
    """What holds from the second `from_s` on."""

    from_s: float
    dose_ug: float = 0.0
    reversals: int = 0
    is_deep: bool = False


@dataclass(slots=True)
class Stimuli(Bronchodilator):
    """Adds the steps of a visit to the bronchodilator. They may change while the simulator runs."""

    _conditions: list[_Condition] = field(default_factory=lambda: [_Condition(-math.inf)])
    _generated_until_s: float = -1.0

    @property
    def first_free_s(self) -> float:
        """The first second that no stream has generated yet."""
        return self._generated_until_s + 1

    def follow(self, course: Course) -> None:
        """Take up the present state of a visit's steps, from `first_free_s` on."""
        dose_ug = 0.0
        reversals = 0
        for plan in (step.plan for step in course.steps):
            if plan.provokes:
                dose_ug = (plan.dose or 0.0) * micrograms_per(plan.unit)
                reversals = 0
            reversals += plan.bronchodilator
        is_deep = course.latest is not None and course.latest.plan.breathing == "deep" and not course.is_finished
        self._conditions.append(_Condition(self.first_free_s, dose_ug, reversals, is_deep))

    def acting_on(self, scenario: Scenario, second: int) -> Scenario:
        """Return the lung in one second."""
        condition = self._condition_at(second)
        if not condition.dose_ug:
            return Bronchodilator.acting_on(self, scenario, second)
        fall = fev1_fall(condition.dose_ug, scenario.pd20_ug) * _LEFT_BY_REVERSAL**condition.reversals
        return replace(
            scenario,
            fev1_fall=fall,
            resistance_kpa_s_l=scenario.resistance_kpa_s_l * (1 + 3.5 * fall),
            compliance_l_kpa=scenario.compliance_l_kpa / (1 + 3 * fall),
            wheeze_hz=scenario.wheeze_hz or (_WHEEZE_HZ if fall >= _WHEEZES_FROM_FALL else None),
        )

    def is_breathing_deeply(self, t: float) -> bool:
        """Whether a breath that begins at `t` is a deep one."""
        return self._condition_at(math.floor(t)).is_deep

    def _condition_at(self, second: int) -> _Condition:
        # The streams are generated in turn, and must all see the same patient in each second.
        self._generated_until_s = max(self._generated_until_s, second)
        return next(each for each in reversed(self._conditions) if each.from_s <= second)


@dataclass(slots=True)
class DeepBreathing(Bronchodilator):
    """A patient who is given nothing, and breathes deeply from the time `deep_from_s` on."""

    deep_from_s: float = 0.0

    def is_breathing_deeply(self, t: float) -> bool:
        """Whether a breath that begins at `t` is a deep one."""
        return t >= self.deep_from_s
