"""A whole recording through the engine, in this process."""

from collections.abc import Callable, Iterator

from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.events import Event


def analyse(recording: Recording, engine: Engine, reached: Callable[[float], None]) -> Iterator[Event]:
    """`reached` is told the seconds of signal done so far."""
    for t, frames in recording.batches():
        yield from engine.push(frames)
        reached(t - recording.start)
    yield from engine.finish()
