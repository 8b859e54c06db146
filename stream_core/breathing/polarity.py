"""Noticing a flow sensor that is connected backwards."""

from collections import deque
from statistics import median

from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel

_JUDGED = 16
_LEAST = 5
# A sinusoid scores 1. The real recordings score 0.55 to 0.98 the right way round.
_REVERSED = 1.05


def how_to_turn(channel: Channel, has_minus: bool) -> str:
    """The advice that turns the sign of a file's channel. It `has_minus` if the user has turned it already."""
    if has_minus:
        return "remove the minus from its --channel"
    unit = channel.unit if channel.calibrated else ""
    return f'add --channel "{channel.name}={channel.kind}:-{unit}"'


class PolarityCheck:
    """People breathe in for less time than out, and rest with their lungs empty. Reversed flow shows the opposite."""

    def __init__(self) -> None:
        self._scores: deque[float] = deque(maxlen=_JUDGED)

    def looks_reversed(self, flow: Floats, turn: int) -> bool:
        """Take one whole breath, whose inspiration ends at `turn`, and judge by the latest ones."""
        volume = (flow - flow.sum() / flow.size).cumsum()
        lowest = volume.item(volume.argmin())
        if depth := volume.item(volume.argmax()) - lowest:
            self._scores.append(turn / flow.size + (float(volume.sum()) / flow.size - lowest) / depth)
        return len(self._scores) >= _LEAST and median(self._scores) > _REVERSED
