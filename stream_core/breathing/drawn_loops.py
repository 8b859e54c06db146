"""One breath's loops as arrays. Few of them are ever shown, so their picture is made on request."""

from typing import NamedTuple

from stream_core.numeric.arrays import Floats
from stream_core.pictures import LoopPicture

_PICTURE_STRIDE = 8


class Loops(NamedTuple):
    """The loops of the breath that starts at `t`. They take their place among the events, but are not published."""

    t: float
    duration: float
    pressure: Floats
    volume: Floats
    delayed_pressure: Floats

    def picture(self) -> LoopPicture:
        """Thin the loops out for a display."""
        curves = self.pressure, self.volume, self.delayed_pressure
        return LoopPicture(self.t, self.duration, *[each[::_PICTURE_STRIDE].tolist() for each in curves])
