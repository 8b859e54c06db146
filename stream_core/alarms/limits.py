"""A plain limit on one measure of one channel."""

from stream_core.alarms.settings import Limit

_LEAST_CLEARING_S = 3.0


class LimitWatch:
    """It clears only when the value has been back for as long as it took to raise it."""

    def __init__(self, limit: Limit) -> None:
        self.complaint: str | None = None
        self._limit = limit
        self._changed_at: float | None = None

    def take(self, t: float, value: float | None) -> None:
        limit = self._limit
        if value is None:
            self._changed_at = None
            return
        low, high = limit.below is not None and value < limit.below, limit.above is not None and value > limit.above
        if (low or high) == (self.complaint is not None):
            self._changed_at = None
            return
        if self._changed_at is None:
            self._changed_at = t
        lasted = t - self._changed_at
        if self.complaint is None and lasted >= limit.for_s:
            bound = f"below {limit.below:g}" if low else f"above {limit.above:g}"
            self.complaint, self._changed_at = f"{limit.measure} {value:.3g}, {bound} for {lasted:.0f} s", None
        elif self.complaint is not None and lasted >= max(limit.for_s, _LEAST_CLEARING_S):
            self.complaint = self._changed_at = None
