"""One breath's landmarks: where its inspiration starts, and where it turns."""

from dataclasses import dataclass

from stream_core.numeric.arrays import Floats

# As a share of the peak flow.
_RISE = 0.15
_LONGEST_EXTRAPOLATION_S = 0.15


@dataclass(frozen=True, slots=True)
class Cycle:
    """One breath, in the stream's indices. `found` is the sample that revealed its end, and `offset` its zero line."""

    start: int
    turn: int
    end: int
    found: int
    offset: float
    volume: float
    flags: tuple[str, ...]

    @property
    def is_whole(self) -> bool:
        """Whether the next inspiration ended it."""
        return "incomplete" not in self.flags and "pause" not in self.flags


def onset_of(smooth: Floats, flow: Floats, peak: float, rate: float) -> int:
    """Extrapolate the rise back to zero flow, as spirometry does: in a pause, flow crosses zero anywhere."""
    flow = flow[: int(smooth.argmax()) + 1]
    # The integral of flow less a level is lowest where flow rises through that level, whatever ripple is on it.
    low = _lowest_sum(flow - _RISE * peak)
    high = _lowest_sum(flow - 2 * _RISE * peak)
    return max(0, low - min(high - low, round(_LONGEST_EXTRAPOLATION_S * rate)))


def _lowest_sum(values: Floats) -> int:
    """How many of the first values have the lowest sum. That may be none."""
    sums = values.cumsum()
    last = int(sums.argmin()) if sums.size else 0
    return last + 1 if sums.size and sums[last] < 0 else 0


def turn_of(smooth: Floats, flow: Floats, falling_at: int, reach: int, rate: float) -> tuple[int, float]:
    """The end of inspiration, at the largest volume before flow has turned outward, and that volume."""
    (outward,) = (smooth[falling_at:] < 0).nonzero()
    volume = flow[: falling_at + (int(outward[0]) if outward.size else 0) + reach].cumsum() / rate
    turn = int(volume.argmax())
    return turn + 1, float(volume[turn])
