"""From the changes that channels show to alarms: one for each change, however many channels show it."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from itertools import count

from stream_core.alarms.features import Observation
from stream_core.alarms.registry import AlarmRegistry, physiological
from stream_core.alarms.shifts import ShiftDetector
from stream_core.alarms.state import ChangeState, ShiftGroupState, ShiftState, StandingAlarm

# While a group is in alarm, its third alarm waits this long after the second, and each later one twice as long again.
_SPACING_S = 60.0
_MOST_DOUBLINGS = 4
_MOST_STANDING = 8


class ShiftAlarms:
    """A change joins the latest alarm of its group, unless it goes beyond what the channel showed at that alarm.

    `shown_as` gives the channel that an alarm names, for a watch that is no channel itself.
    """

    def __init__(
        self, watches: dict[str, ShiftDetector], shown_as: Mapping[str, str], latch: bool, registry: AlarmRegistry
    ) -> None:
        self.watches = watches
        self._shown_as = shown_as
        self._latch = latch
        self._registry = registry
        self._groups = {watch.group: ShiftGroupState() for watch in watches.values()}

    def take(self, name: str, t: float, observation: Observation) -> None:
        """Give a watch its next observation, and raise or end the alarms of its changes."""
        watch = self.watches[name]
        before = watch.cusums.copy()
        watch.take(observation)
        for depth, cusum in enumerate(before):
            holds = cusum.change.complaint is not None and depth < len(watch.cusums)
            if cusum.change.is_announced and not holds:
                self._end(cusum.change, _cause(name, depth), t)
            elif holds and not cusum.change.is_announced:
                self._announce(name, cusum.change, _cause(name, depth), t)

    def replace_watch(self, name: str, watch: ShiftDetector, t: float) -> None:
        """End what a watch holds up, and put another in its place."""
        for depth, cusum in enumerate(self.watches[name].cusums):
            self._end(cusum.change, _cause(name, depth), t)
        self.watches[name] = watch

    def forget_changes(self, channels: Collection[str], t: float) -> None:
        """Keep the baselines of these channels, but no evidence and no alarm."""
        for name in self.watches:
            if self._shown_as.get(name, name) in channels:
                self.forget_changes_of(name, t)

    def forget_changes_of(self, name: str, t: float) -> None:
        """Keep the baseline of one watch, but no evidence and no alarm."""
        self.replace_watch(name, self.watches[name], t)
        self.watches[name].forget_changes()

    def _end(self, change: ChangeState, cause: str, t: float) -> None:
        change.is_announced = False
        if change.key is not None:
            self._registry.end(change.key, cause, t)

    def _announce(self, name: str, change: ChangeState, cause: str, t: float) -> None:
        group = self.watches[name].group
        channel = self._shown_as.get(name, name)
        standing = [each for key, each in self._registry.standing.items() if key.split(":")[:2] == ["shift", group]]
        is_further = any(each.causes for each in standing)
        if (key := _alarm_to_join(change, channel, standing)) is None:
            if is_further and t < self._groups[group].next_at:
                return
            key = self._start_alarm(group, is_further, t)
        change.key = key
        change.is_announced = True
        complaint = f"a further change, {change.complaint}" if is_further else f"{change.complaint}"
        self._registry.begin(key, cause, physiological(key, channel, t, complaint, "medium"), self._latch)

    def _start_alarm(self, group: str, is_further: bool, t: float) -> str:
        """Count a new alarm of a group, measure further changes from here, and return its key."""
        state = self._groups[group]
        state.count = state.count + 1 if is_further else 1
        state.next_at = t + _SPACING_S * 2 ** min(state.count - 2, _MOST_DOUBLINGS) if is_further else t
        for watch in self.watches.values():
            if watch.group == group:
                watch.measure_level()
                for cusum in watch.cusums:
                    cusum.change.is_new = False
        keys = (f"shift:{group}:{number}" if number > 1 else f"shift:{group}" for number in count(1))
        return next(key for key in keys if key not in self._registry.standing)

    def snapshot(self) -> tuple[dict[str, ShiftState], dict[str, ShiftGroupState]]:
        """Return the state of each watch that has a baseline, and of each group."""
        shifts = {name: watch.snapshot() for name, watch in self.watches.items() if watch.norm}
        return shifts, {group: copy(state) for group, state in self._groups.items()}

    def restore(self, shifts: Mapping[str, ShiftState], groups: Mapping[str, ShiftGroupState]) -> None:
        """Go on from the states of the watches that are here too."""
        for name in shifts.keys() & self.watches.keys():
            self.watches[name].restore(shifts[name])
        self._groups |= {group: copy(state) for group, state in groups.items()}

    def causes(self) -> Iterator[tuple[str, str]]:
        """The key and cause of each alarm that these watches hold up."""
        for name, watch in self.watches.items():
            for depth, cusum in enumerate(watch.cusums):
                if cusum.change.is_announced and cusum.change.key is not None:
                    yield cusum.change.key, _cause(name, depth)


def _alarm_to_join(change: ChangeState, channel: str, standing: list[StandingAlarm]) -> str | None:
    """The key of the standing alarm that already tells of this change, if there is one."""
    active = [each.key for each in standing if each.causes]
    if active and not change.is_new:
        return active[-1]
    # A relapse goes back to its own alarm if that is still latched.
    if any(each.key == change.key and not each.causes and each.raised.channel == channel for each in standing):
        return change.key
    unacknowledged = [each.key for each in standing if each.acknowledged_at is None]
    return unacknowledged[-1] if len(unacknowledged) >= _MOST_STANDING else None


def _cause(name: str, depth: int) -> str:
    return f"{depth}:{name}"
