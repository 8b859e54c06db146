"""What the page is told about the forced-oscillation test."""

from typing import Any

from monitor.wording import STAGE_WORDS, repeatability, response
from stream_core.events import Action, Breath, Event, Impedance
from stream_core.oscillometry.lung_test import SETTLING_S, LungTest

_IMPEDANCE_STALE_S = 3.0
_RESULT_DUE_S = 3.0


class LungTestState:
    """What goes on now. The test itself is given its events by the chronicle."""

    def __init__(self, test: LungTest, trial_s: float) -> None:
        self._test, self._trial_s = test, trial_s
        self._impedance: Impedance | None = None
        self._stage = "before"
        self._breaths = 0

    def take(self, event: Event) -> None:
        running = self._test.running
        if isinstance(event, Impedance):
            self._impedance = event
        elif isinstance(event, Breath):
            self._breaths += running is not None and event.t >= running.t + SETTLING_S
        elif isinstance(event, Action) and event.action == "bronchodilator":
            self._stage = "after"
        elif isinstance(event, Action) and event.action == "start_trial":
            self._breaths = 0

    def describe(self, t: float, with_outcome: bool) -> dict[str, Any]:
        trial = None
        if (running := self._test.running) and t < running.t + SETTLING_S + self._trial_s + _RESULT_DUE_S:
            settling_s = running.t + SETTLING_S - t
            trial = {"settling_s": settling_s, "left_s": max(0, settling_s + self._trial_s), "breaths": self._breaths}
        fresh = self._impedance is not None and abs(t - self._impedance.t) < _IMPEDANCE_STALE_S
        state: dict[str, Any] = {"trial": trial, "stage": self._stage, "impedance": self._impedance if fresh else None}
        if with_outcome:
            outcome = self._test.outcome()
            words = [f"{STAGE_WORDS[name]}: {repeatability(stage)}" for name, stage in outcome.stages.items()]
            state |= {"outcome": outcome, "words": [*words, *filter(None, [response(outcome)])]}
        return state
