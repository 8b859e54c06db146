"""Letting a trial finish although Record has started the analysis afresh."""

import math
from collections.abc import Iterable

from stream_core.engine.engine import Engine
from stream_core.events import Action, Event
from stream_core.lung_tests.procedure import RunningTrial
from stream_core.lung_tests.registry import GUIDED_TESTS, TRIAL_EVENTS
from stream_core.signals import Frame

# Beyond a trial's own length. Two engines take twice the time, so one that never gives a result is given up.
_PATIENCE_S = 120.0


class CarriedTrial:
    """Runs the old engine beside the new one until its trial is over.

    The new engine cannot finish the trial, since it must see only what the recording holds.
    """

    def __init__(self, trial_s: float) -> None:
        self._longest_s = trial_s + _PATIENCE_S
        self._running = RunningTrial(GUIDED_TESTS)
        self._engine: Engine | None = None
        self._carried_until = -math.inf

    def keep(self, engine: Engine) -> None:
        """Keep `engine`, which is being replaced, if it is measuring a trial."""
        if self._running.start and self._engine is None:
            self._engine = engine

    def merge(self, events: list[Event], frames: Iterable[Frame], is_last: bool = False) -> list[Event]:
        """Return the `events` that the new engine made of `frames`, with the old engine's trial once it is over."""
        old = self._engine
        if old:
            self._carried_until = old.now
        # Both engines may find the same blow.
        events = [each for each in events if not (isinstance(each, TRIAL_EVENTS) and each.t <= self._carried_until)]
        if old:
            found = old.finish() if is_last else old.push(frames, lambda _: None)
            events += [each for each in found if isinstance(each, TRIAL_EVENTS)]
        for event in events:
            self._running.take(event)
            if isinstance(event, Action) and event.action == "start_trial":
                # The new engine measures this one.
                self._engine = None
        start = self._running.start
        if start is None or (old and old.now > start.t + self._longest_s):
            self._engine = None
        return events
