"""What the engine asks of a rolling measure."""

from typing import Protocol

from stream_core.alarms.system import Finding
from stream_core.arrays import Samples
from stream_core.events import Metric
from stream_core.oscillometry.tracker import Segments
from stream_core.pictures import LoopPicture, Picture

# An event, after the signal time at which it became known. Sorting by that makes the order independent of frame size.
Timed = tuple[float, Finding | Segments | LoopPicture]


class RollingMeasure(Protocol):
    """One measure of one channel. It is made from the channel, its rate and the settings."""

    @property
    def events_per_second(self) -> float: ...

    def push(self, index: int, samples: Samples) -> list[Metric]:
        """Take raw samples. They follow on from the last ones, unless `end_run` came between."""

    def end_run(self, now: float) -> list[Metric]:
        """A gap or the end has shown at the signal time `now`: report what is left, and start afresh."""

    def take_picture(self) -> Picture | None:
        """The newest picture, once."""
