"""Keeping each limit's alarm and evidence when other limits are added or removed. They go by the limit's number."""

from collections.abc import Sequence

from msgspec.structs import replace

from stream_core.alarms.state import AlarmState, StandingAlarm
from stream_core.settings.alarms import Limit

_NUMBERED = ("limit", "unjudged")


def with_limits_renumbered(state: AlarmState, before: Sequence[Limit], after: Sequence[Limit]) -> AlarmState:
    """Give a state that was reached with the limits `before`, for the limits `after`. A changed limit starts afresh."""
    numbers: dict[int, int] = {}
    for old, limit in enumerate(before, 1):
        same = (new for new, each in enumerate(after, 1) if each == limit and new not in numbers.values())
        if new := next(same, None):
            numbers[old] = new

    def renumbered(alarm: StandingAlarm) -> StandingAlarm | None:
        code, _, number = alarm.key.partition(":")
        if code not in _NUMBERED:
            return alarm
        return replace(alarm, key=f"{code}:{numbers[int(number)]}") if int(number) in numbers else None

    lung = state.lung
    if lung is not None:
        kept = [replace(each, number=numbers[each.number]) for each in lung.limits if each.number in numbers]
        lung = replace(lung, limits=kept)
    return replace(
        state,
        standing=tuple(filter(None, map(renumbered, state.standing))),
        limits=tuple(replace(each, number=numbers[each.number]) for each in state.limits if each.number in numbers),
        lung=lung,
    )
