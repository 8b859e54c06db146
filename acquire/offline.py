"""A whole recording through the engine, in this process."""

from collections.abc import Callable, Iterator

from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.events import Action, Event


def analyse(recording: Recording, engine: Engine, reached: Callable[[float], None]) -> Iterator[Event]:
    """`reached` is told the seconds of signal done so far."""
    actions = [event for event in recording.happenings if isinstance(event, Action)]
    for t, frames in recording.batches():
        due, actions = [each for each in actions if each.t < t], [each for each in actions if each.t >= t]
        yield from engine.push(frames, passing=due)
        reached(t - recording.start)
    yield from engine.finish()
