"""A plain limit on one measure of one channel."""

from collections.abc import Mapping, Sequence

from stream_core.alarms.settings import Limit
from stream_core.engine.analysis import PROBABILITY
from stream_core.errors import InputError, choices
from stream_core.signals import Channel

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


def watches_for(limit: Limit, offered: Mapping[Channel, Sequence[str]]) -> dict[str, LimitWatch]:
    """By channel. `offered` names the measures of each."""
    channels = [channel for channel, measures in offered.items() if limit.measure in measures]
    known = [measure for measures in offered.values() for measure in measures]
    # A recording that was made with a model must also open without it.
    if limit.measure.startswith(PROBABILITY) and not any(measure.startswith(PROBABILITY) for measure in known):
        return {}
    if not channels:
        raise InputError(
            f"alarms.limit: these channels give no measure {limit.measure!r}. {choices(limit.measure, known)} "
            "The value of a further method needs that method among `measures`."
        )
    watches = {each.name: LimitWatch(limit) for each in channels if limit.channel in (None, each.name, each.kind)}
    if not watches:
        names = choices(limit.channel or "", [word for each in channels for word in (each.name, each.kind)])
        raise InputError(f"alarms.limit: {limit.measure} is not measured on {limit.channel!r}. {names}")
    return watches
