"""What the operator should say or do next in a lung test. Each prompt follows from the test's present state alone."""

import math
from typing import NamedTuple

from monitor.lung_tests.spirometry import feedback
from stream_core.events import Blow, Stage, Trial
from stream_core.lung_tests.oscillometry.guided import MeanImpedance
from stream_core.lung_tests.procedure import ProcedureResult
from stream_core.lung_tests.spirometry.finder import UnderWay
from stream_core.lung_tests.spirometry.guided import MOST_BLOWS, BestBlows


class Prompt(NamedTuple):
    """A headline that can be read from across the room, and a line of advice."""

    headline: str
    advice: str = ""
    is_warning: bool = False


class Goal(NamedTuple):
    """What a protocol's present `step` asks of a test: `wanted` good trials, of which it has `done`.

    `then` says what follows them. `wait` is the countdown, while the tests are not due yet.
    """

    step: str
    done: int
    wanted: int
    then: str
    wait: str

    @property
    def is_met(self) -> bool:
        """Whether the step has enough good trials."""
        return self.done >= self.wanted


def during_trial(settling_s: float, left_s: float, breaths: int) -> Prompt:
    """Give the prompt while the loudspeaker plays."""
    if settling_s > 0:
        return Prompt("Get ready: breathe normally")
    return Prompt(f"Breathe normally: {math.ceil(left_s)} s", f"Breaths so far: {breaths}. At least 3 are needed.")


def between_trials(outcome: ProcedureResult[Trial, MeanImpedance], stage: Stage, goal: Goal | None = None) -> Prompt:
    """Give the prompt of oscillometry while no trial runs."""
    if unjudged := [each.number for each in outcome.trials if each.verdict == "open"]:
        return Prompt(f"Accept or reject trial {unjudged[0]}")
    if goal is not None:
        ready = Prompt(f"Ready for trial {goal.done + 1} of {goal.wanted} ({goal.step})", "Nose clip on, cheeks held.")
        return Prompt(f"Enough trials ({goal.step})", goal.then) if goal.is_met else _waiting(goal) or ready
    result = outcome.stages.get(stage)
    if result and result.repeatable:
        return Prompt("Enough trials", _after_enough(stage))
    return Prompt(f"Ready for {'another' if result else 'a'} trial ({stage})", "Nose clip on, cheeks held.")


def during_blow(blow: UnderWay | None) -> Prompt:
    """Give the words to call out, from when a blow is asked for until it is over."""
    if blow is None:
        return Prompt("“Fill your lungs, then blast it out”", "Waiting for the blow.")
    if blow.is_refilling:
        return Prompt("“Breathe in, all the way”")
    seconds = math.floor(blow.curve.time_s[-1])
    return Prompt(f"Empty at {seconds} s: “Now breathe in fully”" if blow.is_level else f"“Keep blowing!” {seconds} s")


def between_blows(outcome: ProcedureResult[Blow, BestBlows], stage: Stage, goal: Goal | None = None) -> Prompt:
    """Give the verdict on the last blow of this stage or step, and what to do before the next."""
    last = outcome.trials[-1] if outcome.trials else None
    if last is None or last.trial.stage != stage:
        ready = f"Ready for a blow ({goal.step if goal else stage})"
        return _waiting(goal) or Prompt(ready, "Nose clip on, sitting upright, lips sealed.")
    said = feedback(outcome, last)
    result = outcome.stages.get(stage)
    if goal is not None and goal.is_met:
        advice = f"Enough blows. {goal.then}"
    elif goal is None and result and result.repeatable:
        advice = f"Enough blows. {_after_enough(stage)}"
    elif result and result.count >= MOST_BLOWS:
        advice = f"That was {result.count} blows. More seldom help: let the subject rest."
    else:
        advice = said.advice or (
            "Say: “Good. Once more, just like that.”" if said.is_acceptable else "Do another blow."
        )
    return Prompt(
        f"{'✓' if said.is_acceptable else '⚠'} Blow {last.number}: {said.verdict}", advice, not said.is_acceptable
    )


def _waiting(goal: Goal | None) -> Prompt | None:
    return Prompt(f"Wait {goal.wait}", f"The tests of {goal.step} come after that.") if goal and goal.wait else None


def _after_enough(stage: Stage) -> str:
    return "Open the report." if stage == "after" else "Give the bronchodilator, or open the report."
