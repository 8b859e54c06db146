"""A whole recording through the engine, in this process."""

from collections.abc import Callable

from drivers.recording import Recording
from stream_core.engine.engine import Engine
from stream_core.summary import Summary


def summarise(recording: Recording, engine: Engine, reached: Callable[[float], None]) -> Summary:
    """`reached` is told the signal time after each batch."""
    summary = Summary()
    for t, frames in recording.batches():
        for event in engine.push(frames):
            summary.add(event)
        reached(t)
    for event in engine.finish():
        summary.add(event)
    return summary
