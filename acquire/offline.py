"""A whole recording through the engine, in this process."""

from collections.abc import Callable, Iterator

from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.events import Action, Event, Trial
from stream_core.oscillometry.lung_test import key_of


def analyse(recording: Recording, engine: Engine, reached: Callable[[float], None]) -> Iterator[Event]:
    """`reached` is told the seconds of signal done so far. A recording without trials is taken as one."""
    actions = [event for event in recording.happenings if isinstance(event, Action)]
    whole_file = not any(action.action == "start_trial" for action in actions)
    if whole_file:
        engine.take_as_trial(recording.start, recording.end)
    for t, frames in recording.batches():
        due, actions = [each for each in actions if each.t < t], [each for each in actions if each.t >= t]
        yield from engine.push(frames, passing=due)
        reached(t - recording.start)
    for event in [*engine.push([], passing=actions), *engine.finish()]:
        yield event
        if whole_file and isinstance(event, Trial):
            yield Action(recording.end, "accept_trial", key_of(event))
