"""When physiological alarms rest: while the subject is off the mouthpiece, and while a bronchodilator takes effect."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

from stream_core.alarms.state import StandbyState
from stream_core.breathing.apnoea import SHORTEST_PAUSE_S, Apnoea
from stream_core.events import Action, Blow, Breath, Event, Pause, Standby, Trial
from stream_core.processing.processor import Context, Processor

_BREATHS_TO_RESUME = 2
# A subject who goes on breathing on the sensor for this long has not left it.
_STAYED_S = 45.0
# A trial this long after the operator last started one is part of plain monitoring.
_TEST_LAPSES_S = 600.0
# The response is usually measured after 15 min.
RESPONSE_S = 1200.0


class StandbyProcessor(Processor):
    """Standby begins by the operator, or after a trial that the operator started. Breathing ends it."""

    reacts_to = (Action, Trial, Blow, Breath, Pause, Apnoea)

    def __init__(self, state: StandbyState) -> None:
        self.state = state

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        return [cls(copy(context.state.get("standby") or StandbyState()))]

    def snapshot(self) -> Mapping[str, Any]:
        return {"standby": copy(self.state)}

    @property
    def is_responding(self) -> bool:
        """Whether a bronchodilator is still expected to take effect."""
        return self.state.responding_until is not None

    def end_response(self, t: float) -> bool:
        """End the wait for a bronchodilator's effect if its time is up at `t`, and say whether it has just ended."""
        if self.state.responding_until is None or t < self.state.responding_until:
            return False
        self.state.responding_until = None
        return True

    def react(self, known: float, finding: Any) -> Sequence[Event]:
        state = self.state
        if isinstance(finding, Action):
            return self._obey(finding)
        if isinstance(finding, Breath):
            return self._follow(finding, known)
        if isinstance(finding, Apnoea):
            state.is_apnoeic = not finding.over
        elif not isinstance(finding, Pause):
            return self._trial_ended(known)
        if isinstance(finding, Pause) or state.is_apnoeic:
            state.has_left = True
            state.breaths = 0
        return ()

    def _obey(self, action: Action) -> Sequence[Event]:
        state = self.state
        if action.action == "standby":
            return self._begin(action.t, "by the operator")
        if action.action == "monitor":
            state.tested_at = None
            return self._end(action.t, "by the operator")
        if action.action == "start_trial":
            state.tested_at = action.t
            state.has_left = True
        elif action.action == "cancel_trial":
            return self._trial_ended(action.t)
        elif action.action == "bronchodilator":
            state.responding_until = action.t + RESPONSE_S
        elif action.action in ("undo_bronchodilator", "learn_baseline"):
            state.responding_until = None
        return ()

    def _trial_ended(self, t: float) -> Sequence[Event]:
        state = self.state
        # Breathing that has stopped during a trial must keep its alarm.
        is_alarming = state.is_apnoeic and state.since is None
        if state.tested_at is None or t - state.tested_at > _TEST_LAPSES_S or is_alarming:
            return ()
        return self._begin(t, "between trials")

    def _follow(self, breath: Breath, t: float) -> Sequence[Event]:
        state = self.state
        if state.since is None or breath.t < state.since:
            return ()
        if breath.values["rate_per_min"] is None:
            state.breaths = 0
            return ()
        if state.breathing_since is None:
            state.has_left |= breath.t - state.since >= SHORTEST_PAUSE_S
        if not state.breaths:
            state.breathing_since = breath.t
        state.breaths += 1
        if state.has_left and state.breaths >= _BREATHS_TO_RESUME:
            return self._end(t, "breathing has returned")
        if breath.t + breath.duration - (state.breathing_since or breath.t) >= _STAYED_S:
            return self._end(t, "breathing has gone on")
        return ()

    def _begin(self, t: float, reason: str) -> Sequence[Event]:
        state = self.state
        was_resting = self.state.since is not None
        state.since = t
        state.has_left = state.is_apnoeic
        state.breaths = 0
        state.breathing_since = None
        return () if was_resting else [Standby(t, "started", reason)]

    def _end(self, t: float, reason: str) -> Sequence[Event]:
        if self.state.since is None:
            return ()
        self.state.since = None
        self.state.ended_at = t
        return [Standby(t, "ended", reason)]
