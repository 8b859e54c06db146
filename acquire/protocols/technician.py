"""The simulated technician, who carries out a protocol in a demo that nobody attends."""

from collections.abc import Collection

from msgspec.structs import replace

from acquire.bus.messages import Command, StepDetails
from drivers.simulator.stimuli import micrograms_per
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.steps.checks import checks_of
from stream_core.lung_tests.steps.guidance import guidance
from stream_core.lung_tests.steps.protocol import PlannedStep

# Made up to span the simulated patients. They are no advice for real ones.
_FIRST_DOSE_UG = 6.25
_MOST_DOSES = 9
_MOST_BRONCHODILATORS = 2
# Between two things that it does, so that the patient settles and a viewer can follow.
_PAUSE_S = 3.0


class SimulatedTechnician:
    """Does what the page would tell an operator to do, with the `available` tests.

    Attributes:
        has_left: True once nothing is left to do, if it `leaves` then. That ends the session.
    """

    def __init__(self, available: Collection[str], leaves: bool) -> None:
        self.has_left = False
        self._available = available
        self._leaves = leaves
        self._changes = -1
        self._ready_at = 0.0

    def next_command(self, procedure: Procedure, t: float) -> Command | None:
        """Return the command to give at `t` on the session's clock, if any. Call it while no trial is running."""
        if procedure.changes != self._changes:
            self._changes = procedure.changes
            self._ready_at = t + _PAUSE_S
        if t < self._ready_at:
            return None
        self._ready_at = t + _PAUSE_S
        advice = guidance(procedure, t + procedure.offset_s, self._available)
        match advice.action:
            case "wait":
                return None
            case "test":
                return Command("start_trial", text=f"{advice.test}:{procedure.stage}")
            case "judge":
                trial = [each for each in procedure.outcome(OSCILLOMETRY).trials if each.verdict == "open"][-1]
                return Command("reject_trial" if trial.trial.flags else "accept_trial", text=trial.key)
            case "begin" if advice.next_place is not None:
                if command := _beginning(procedure, advice.next_place):
                    return command
            case "bronchodilator":
                if sum(step.plan.bronchodilator for step in procedure.course.steps) < _MOST_BRONCHODILATORS:
                    plan = PlannedStep("Reversal", bronchodilator=True, tests=("oscillometry", "spirometry"))
                    return Command("begin_step", step=StepDetails(plan=plan))
            case "finish" | "stop":
                return Command("finish_steps")
        self.has_left = self._leaves
        return None


def _beginning(procedure: Procedure, place: int) -> Command | None:
    """Begin a step, with twice the last dose if it needs one. It never overrules a check."""
    plan = procedure.course.planned[place]
    doses = procedure.course.doses
    if (plan.provokes or plan.is_diluent) and any(check.holds_back == "dose" for check in checks_of(procedure)):
        return None
    is_done = len(doses) >= _MOST_DOSES if plan.provokes else any(s.place == place for s in procedure.course.steps)
    if plan.repeats and is_done:
        return Command("skip_step", step=StepDetails(place=place))
    if plan.provokes and plan.dose is None:
        dose = 2 * (doses[-1].plan.dose or 0.0) if doses else _FIRST_DOSE_UG / micrograms_per(plan.unit)
        plan = replace(plan, dose=dose)
    return Command("begin_step", step=StepDetails(place=place, plan=plan))
