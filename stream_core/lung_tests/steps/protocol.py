"""What a protocol plans: its steps, and the limits of a challenge. Recordings store these, so fields need defaults."""

import math
from typing import Literal

import msgspec
from msgspec.structs import replace

from stream_core.errors import InputError
from stream_core.subject import LONGEST_TEXT

TestName = Literal["oscillometry", "spirometry"]
MOST_STEPS = 200
_LONGEST_INSTRUCTION = 300
_LONGEST_S = 86_400
_MOST_TRIALS = 8
_HIGHEST_DOSE = 1e9
# A step with one of these agents needs no `bronchodilator = true`, or no `dose = 0`.
_BRONCHODILATORS = frozenset(
    ("bronchodilator", "salbutamol", "albuterol", "levalbuterol", "terbutaline", "fenoterol", "ipratropium")
)
_DILUENTS = frozenset(("diluent", "saline", "placebo"))


class PlannedStep(msgspec.Struct, frozen=True, omit_defaults=True):
    """One step, as a protocol file or the operator describes it. docs/protocols.md explains each field."""

    name: str
    instruction: str = ""
    length_s: float | None = None
    wait_s: float | None = None
    agent: str = ""
    dose: float | None = None
    unit: str = ""
    tests: tuple[TestName, ...] = ()
    trials: int | None = None
    blows: int | None = None
    bronchodilator: bool = False
    reference: bool = False
    repeats: bool = False
    breathing: Literal["quiet", "deep"] = "quiet"

    @property
    def gives_something(self) -> bool:
        """Whether the subject inhales a drug or the diluent. Only the operator can begin such a step."""
        return self.bronchodilator or bool(self.agent) or self.dose is not None

    @property
    def is_diluent(self) -> bool:
        """Whether its dose is 0."""
        return self.dose == 0 and not self.bronchodilator

    @property
    def provokes(self) -> bool:
        """Whether it is a dose of a challenge. The dose itself may still have to be typed."""
        return self.gives_something and not self.bronchodilator and self.dose != 0

    @property
    def dose_in_words(self) -> str:
        """The dose with its unit, or nothing."""
        return "" if self.dose is None else f"{self.dose:g} {self.unit}".strip()

    def wanted(self, test: str) -> int:
        """Return how many good trials of a test it asks for. After a dose there is time for fewer."""
        is_hurried = self.provokes or self.is_diluent
        if test == "spirometry":
            return self.blows or (2 if is_hurried else 3)
        return self.trials or (1 if is_hurried else 3)


class ChallengeRules(msgspec.Struct, frozen=True):
    """The limits of a bronchial challenge. docs/protocols.md explains each field."""

    fev1_fall_percent: float = 20.0
    r5_rise_percent: float = 40.0
    stop_on: Literal["fev1", "r5", "either"] = "fev1"
    least_fev1_l: float = 1.5
    least_fev1_percent: float = 60.0
    recovered_fev1_percent: float = 10.0
    recovered_r5_percent: float = 20.0
    cumulative: bool = False


class StepProtocol(msgspec.Struct, frozen=True):
    """A named list of steps."""

    name: str
    steps: tuple[PlannedStep, ...] = ()
    challenge: ChallengeRules = ChallengeRules()


def checked_step(step: PlannedStep) -> PlannedStep:
    """Return a step with tidy text, and with what its agent implies.

    Raises InputError, with a message that starts with the field at fault.
    """
    step = replace(
        step,
        name=checked_text("name", step.name),
        instruction=checked_text("instruction", step.instruction, _LONGEST_INSTRUCTION),
        agent=checked_text("agent", step.agent),
        unit=checked_text("unit", step.unit),
        tests=tuple(dict.fromkeys(step.tests)),
    )
    if not step.name:
        raise InputError("name is empty. Give the step a name.")
    _check_range("length_s", step.length_s, 1, _LONGEST_S)
    _check_range("wait_s", step.wait_s, 0, _LONGEST_S)
    _check_range("dose", step.dose, 0, _HIGHEST_DOSE)
    _check_range("trials", step.trials, 1, _MOST_TRIALS)
    _check_range("blows", step.blows, 1, _MOST_TRIALS)
    if step.length_s and step.wait_s:
        raise InputError("wait_s cannot go with length_s. A step either lasts for a time, or waits before its tests.")
    agent = step.agent.casefold()
    if _BRONCHODILATORS.intersection(agent.split()):
        return replace(step, bronchodilator=True)
    return replace(step, dose=0.0) if agent in _DILUENTS and step.dose is None else step


def checked_rules(rules: ChallengeRules) -> ChallengeRules:
    """Like `checked_step`."""
    _check_range("fev1_fall_percent", rules.fev1_fall_percent, 1, 60)
    _check_range("r5_rise_percent", rules.r5_rise_percent, 1, 500)
    _check_range("least_fev1_l", rules.least_fev1_l, 0, 10)
    _check_range("least_fev1_percent", rules.least_fev1_percent, 0, 100)
    _check_range("recovered_fev1_percent", rules.recovered_fev1_percent, 0, 60)
    _check_range("recovered_r5_percent", rules.recovered_r5_percent, 0, 500)
    return rules


def checked_text(field: str, text: str, longest: int = LONGEST_TEXT) -> str:
    """Return text without stray spaces. Raises InputError if it is too long or cannot be printed."""
    text = " ".join(text.split())
    if len(text) > longest or not text.isprintable():
        raise InputError(f"{field} must be at most {longest} printable characters.")
    return text


def _check_range(field: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"{field} must be from {low:g} to {high:g}, not {value:g}.")
