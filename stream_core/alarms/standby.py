"""When physiological alarms rest: while the subject is off the mouthpiece, and while a bronchodilator takes effect."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Literal

from stream_core.alarms.mouthpiece import mouthpiece_channels
from stream_core.alarms.state import StandbyState
from stream_core.breathing.apnoea import SHORTEST_PAUSE_S, Apnoea
from stream_core.breathing.processor import BreathProcessor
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
    """Standby begins by the operator, or after a trial that the operator started. Breathing ends it.

    Between trials only the channels of the mouthpiece rest. The operator chooses between that and a full standby. An
    alarm rule asks `rests` or `has_watched_since` about its channel.
    """

    reacts_to = (Action, Trial, Blow, Breath, Pause, Apnoea)

    def __init__(self, state: StandbyState, channels: tuple[str, ...], mouthpiece: tuple[str, ...], lead: str) -> None:
        self.state = state
        self.mouthpiece = mouthpiece
        self._channels = channels
        self._lead = lead

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make the one processor that serves all channels."""
        channels = [tap.channel for tap in context.taps]
        mouthpiece = mouthpiece_channels(channels, context.settings.alarms.mouthpiece)
        state = copy(context.state.get("standby") or StandbyState())
        lead = next((breaths.lead.channel.name for breaths in context.all(BreathProcessor)), "")
        return [cls(state, tuple(channel.name for channel in channels), mouthpiece, lead)]

    def snapshot(self) -> Mapping[str, Any]:
        """Hand on whether a standby is on, and what would end it."""
        return {"standby": copy(self.state)}

    @property
    def is_full(self) -> bool:
        """Whether a standby of every channel is on."""
        return self.state.since is not None and self.state.is_full

    @property
    def resting(self) -> tuple[str, ...]:
        """The channels whose physiological alarms rest now."""
        if self.state.since is None:
            return ()
        return self._channels if self.state.is_full else self.mouthpiece

    def rests(self, channel: str) -> bool:
        """Whether a channel's physiological alarms rest now."""
        state = self.state
        return state.since is not None and (state.is_full or channel in self.mouthpiece)

    def has_watched_since(self, channel: str, start: float) -> bool:
        """Whether a channel has been off standby all the time from `start` to now."""
        ended_at = self.state.ended_at if channel in self.mouthpiece else self.state.full_ended_at
        return not self.rests(channel) and (ended_at is None or start >= ended_at)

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
        """Begin or end a standby, by the operator's actions, trials and breaths."""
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
            return self._begin(action.t, "by the operator", is_full=action.target != "mouthpiece")
        if action.action == "monitor":
            state.tested_at = None
            return self._end(action.t, "by the operator")
        if action.action == "start_trial":
            state.tested_at = action.t
            state.has_left = True
            # Breaths on a belt cannot show that the subject is back, but a trial does.
            if not state.is_full and self._lead not in self.mouthpiece:
                return self._end(action.t, "a trial has begun")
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
        return self._begin(t, "between trials", is_full=self.is_full)

    def _follow(self, breath: Breath, t: float) -> Sequence[Event]:
        state = self.state
        if state.since is None or breath.t < state.since or not self.rests(breath.channel):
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

    def _begin(self, t: float, reason: str, is_full: bool) -> Sequence[Event]:
        state = self.state
        ended = self._end(t, reason) if is_full != state.is_full else ()
        if not is_full and not self.mouthpiece:
            return ended
        was_resting = state.since is not None
        state.since = t
        state.is_full = is_full
        state.has_left = state.is_apnoeic
        state.breaths = 0
        state.breathing_since = None
        return () if was_resting else [*ended, self._event(t, "started", reason)]

    def _end(self, t: float, reason: str) -> Sequence[Event]:
        if self.state.since is None:
            return ()
        self.state.since = None
        self.state.ended_at = t
        if self.state.is_full:
            self.state.full_ended_at = t
        return [self._event(t, "ended", reason)]

    def _event(self, t: float, change: Literal["started", "ended"], reason: str) -> Standby:
        if self.state.is_full:
            return Standby(t, change, reason)
        return Standby(t, change, reason, "mouthpiece", self.mouthpiece)
