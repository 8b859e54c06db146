"""Parting the samples at a change of settings, so that a replay changes at the very samples where the session did."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from stream_core.events import Action, Event, SettingsChange
from stream_core.signals import Frame

# A stream that was this far behind the others had stopped, and a change does not wait for it.
STOPPED_S = 2.0
_PATIENCE_S = 3 * STOPPED_S


class Part(NamedTuple):
    """Frames and events that share their settings. If there is a `change`, it comes after them."""

    frames: Sequence[Frame]
    passing: Sequence[Event]
    change: Action | None = None


def change_in(event: object) -> SettingsChange | None:
    """Give the change of settings that an event makes, if it makes one."""
    return event.change if isinstance(event, Action) and isinstance(event.change, SettingsChange) else None


class ChangeSplitter:
    """Holds back what follows a change, until every stream has come as far as it had when the change was made."""

    def __init__(self) -> None:
        self._reached: dict[str, float] = {}
        self._frames: list[Frame] = []
        self._passing: list[Event] = []

    def split(self, frames: Iterable[Frame], passing: Iterable[Event], is_last: bool = False) -> Iterator[Part]:
        """Take the next frames and events, and give those that can be analysed. Use each part before the next."""
        self._frames += frames
        self._passing += passing
        for frame in self._frames:
            self._reached[frame.stream.name] = frame.end_time
        while changes := [each for each in self._passing if isinstance(each, Action) and change_in(each)]:
            action = min(changes, key=lambda each: each.t)
            frames, passing = self._take_before(action)
            if not (is_last or self._is_due(action)):
                yield Part(frames, passing)
                return
            self._passing.remove(action)
            yield Part(frames, passing, action)
        rest = Part(self._frames, self._passing)
        self._frames = []
        self._passing = []
        yield rest

    def _is_due(self, action: Action) -> bool:
        has_all = all(self._reached.get(name, t) >= t for name, t in _cuts(action).items())
        return has_all or max(self._reached.values()) > action.t + _PATIENCE_S

    def _take_before(self, action: Action) -> tuple[list[Frame], list[Event]]:
        cuts = _cuts(action)
        earlier = []
        later = []
        for frame in self._frames:
            cut = frame.stream.samples_before(cuts.get(frame.stream.name, action.t), frame.skew)
            count = max(0, cut - frame.index)
            if count:
                earlier.append(replace(frame, samples=frame.samples[:count]))
            if count < len(frame.samples):
                # A copy, since the caller may reuse its array while this waits.
                later.append(replace(frame, index=frame.index + count, samples=frame.samples[count:].copy()))
        self._frames = later
        passing = [each for each in self._passing if each.t < action.t]
        self._passing = [each for each in self._passing if each.t >= action.t]
        return earlier, passing


def _cuts(action: Action) -> dict[str, float]:
    """Give each stream's time from which the new settings hold."""
    change = change_in(action)
    return {name: action.t + delay_s for name, delay_s in change.delays_s} if change else {}
