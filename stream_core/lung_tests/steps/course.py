"""The steps that a visit has gone through, and those that are still planned. Times are on the visit's clock."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile

import msgspec
from msgspec.structs import replace

from stream_core.lung_tests.journal import BRONCHODILATOR, DrugGiven, StepBegun, VisitState
from stream_core.lung_tests.steps.protocol import ChallengeRules, PlannedStep, StepProtocol

# The key of the step that the first bronchodilator begins, and of the one before it in a visit without other steps.
DRUG_STEP = BRONCHODILATOR
BEFORE_STEP = "before"
# The marker of a new step begins so.
STEP_MARKER = "step: "


class Step(msgspec.Struct, frozen=True):
    """A step that has begun. It holds the times from `start` up to `end`, which is infinite while it is open.

    `key` stays the same when it is corrected. `place` is its index in the protocol, or None if it was added.
    """

    key: str
    plan: PlannedStep
    start: float
    end: float = math.inf
    place: int | None = None

    @property
    def name(self) -> str:
        """The name that people see."""
        return self.plan.name

    def holds(self, t: float) -> bool:
        """Whether the time `t` belongs to it."""
        return self.start <= t < self.end


@dataclass(frozen=True, slots=True)
class Course:
    """The `steps` in order of time. They never overlap. `skipped` are places in the `protocol`."""

    steps: tuple[Step, ...] = ()
    protocol: StepProtocol | None = None
    skipped: frozenset[int] = frozenset()
    is_finished: bool = False

    def step_at(self, t: float) -> Step | None:
        """Return the step that the time `t` belongs to, if any."""
        return next((step for step in self.steps if step.holds(t)), None)

    def find(self, key: str) -> Step | None:
        """Return the step with this key, if there is one."""
        return next((step for step in self.steps if step.key == key), None)

    @property
    def latest(self) -> Step | None:
        """The step that began last."""
        return self.steps[-1] if self.steps else None

    @property
    def planned(self) -> tuple[PlannedStep, ...]:
        """All steps of the protocol."""
        return self.protocol.steps if self.protocol else ()

    @property
    def rules(self) -> ChallengeRules:
        """The protocol's limits for a challenge, or the usual ones."""
        return self.protocol.challenge if self.protocol else ChallengeRules()

    @property
    def is_guided(self) -> bool:
        """Whether there is a protocol, or any step but the two that a bronchodilator makes by itself."""
        return self.protocol is not None or any(step.key not in (BEFORE_STEP, DRUG_STEP) for step in self.steps)

    @property
    def is_before_and_after(self) -> bool:
        """Whether the stages say all there is: nothing but the bronchodilator has begun a further step."""
        return not self.is_challenge and all(step.key == DRUG_STEP for step in self.steps[1:])

    @property
    def doses(self) -> list[Step]:
        """The steps at which a provoking agent was given."""
        return [step for step in self.steps if step.plan.provokes]

    @property
    def is_challenge(self) -> bool:
        """Whether a provoking agent has been given, or is planned."""
        return bool(self.doses) or any(plan.provokes for plan in self.planned)

    @property
    def before_doses(self) -> list[Step]:
        """The steps before the first provoking dose."""
        return list(takewhile(lambda step: not step.plan.provokes, self.steps))

    @property
    def reference(self) -> Step | None:
        """The step that changes count from: the last one marked so, or the diluent, or the baseline, or the first."""
        marked = [step for step in self.steps if step.plan.reference]
        if marked:
            return marked[-1]
        for steps in (self.before_doses, self.steps):
            if diluents := [step for step in steps if step.plan.is_diluent]:
                return diluents[-1]
        if self.is_challenge:
            return self.baseline
        return self.steps[0] if self.steps else None

    @property
    def baseline(self) -> Step | None:
        """In a challenge, the last plain step before the diluent and the doses. One with tests is preferred."""
        undosed = takewhile(lambda step: not step.plan.is_diluent, self.before_doses)
        untouched = [step for step in undosed if not step.plan.gives_something]
        tested = [step for step in untouched if step.plan.tests]
        candidates = tested or untouched or self.before_doses[:1]
        return candidates[-1] if candidates else None

    @property
    def places_ahead(self) -> list[int]:
        """The places of the protocol that are still to come. A step that repeats comes again until it is skipped."""
        if self.is_finished:
            return []
        reached = max((step.place for step in self.steps if step.place is not None), default=-1)
        first = reached if reached >= 0 and self.planned[reached].repeats else reached + 1
        return [place for place in range(first, len(self.planned)) if place not in self.skipped]


def course_of(state: VisitState) -> Course:
    """Return the course that a visit's entries amount to."""
    begun = [entry for entry in state.steps.values() if entry.key != DRUG_STEP]
    if (drug := state.doses.get(BRONCHODILATOR)) is not None:
        # A drug that was given before the visit leaves the first step empty, and does not come ahead of it.
        first_start = min((entry.start_t for entry in begun if entry.t <= drug.t), default=-math.inf)
        start_t = max(drug.given_t, first_start)
        if start_t > 0 and BEFORE_STEP not in state.steps and all(entry.start_t > start_t for entry in begun):
            begun.append(StepBegun(BEFORE_STEP, PlannedStep("Before"), 0.0, t=0.0))
        begun.append(replace(_step_of_drug(drug, state), start_t=start_t))
    begun.sort(key=lambda entry: entry.start_t)
    steps = []
    for entry, following in zip(begun, [*begun[1:], None], strict=False):
        ends = [following.start_t if following else math.inf, _own_end(entry)]
        ends += [t for t in state.finishes if t > entry.start_t]
        steps.append(Step(entry.key, entry.plan, entry.start_t, min(ends), entry.place))
    is_finished = bool(steps) and any(t > max(steps[-1].start, state.protocol_chosen_t) for t in state.finishes)
    return Course(tuple(steps), state.protocol, frozenset(state.skipped), is_finished)


def unused_name(name: str, taken: Iterable[str], is_numbered: bool = False) -> str:
    """Return a name that no step has: "Dose 3" for a step that `is_numbered`, and otherwise as in "Baseline (2)"."""
    used = set(taken)
    number = 1
    candidate = f"{name} 1" if is_numbered else name
    while candidate in used:
        number += 1
        candidate = f"{name} {number}" if is_numbered else f"{name} ({number})"
    return candidate


def _own_end(entry: StepBegun) -> float:
    """A step with a length ends by itself, unless it asks for tests, which may take longer."""
    if entry.end_t is not None:
        return entry.end_t
    return entry.start_t + entry.plan.length_s if entry.plan.length_s and not entry.plan.tests else math.inf


def _step_of_drug(drug: DrugGiven, state: VisitState) -> StepBegun:
    """The bronchodilator's entry is what begins its step, so "before" and "after" always agree with the steps."""
    described = state.steps.get(DRUG_STEP)
    if described is None:
        # A drug from before the protocol was chosen is not the one that it plans.
        planned = state.protocol.steps if state.protocol and drug.t >= state.protocol_chosen_t else ()
        place = next((place for place, plan in enumerate(planned) if plan.bronchodilator), None)
        plan = PlannedStep("After", bronchodilator=True) if place is None else planned[place]
        described = StepBegun(DRUG_STEP, plan, drug.given_t, place=place, t=drug.t)
    plan = replace(described.plan, agent=drug.medication.drug or described.plan.agent)
    if drug.medication.dose:
        plan = _with_dose(plan, drug.medication.dose)
    return replace(described, plan=plan)


def _with_dose(plan: PlannedStep, words: str) -> PlannedStep:
    """Take the dose from words such as "400 µg". The visit's heading shows any others."""
    number, _, unit = words.partition(" ")
    try:
        dose = float(number)
    except ValueError:
        return replace(plan, dose=None)
    return replace(plan, dose=dose if math.isfinite(dose) else None, unit=unit)
