"""Putting the processors' findings in order, and letting the processors revise them and react to them."""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from stream_core.events import Action, Baseline, Event
from stream_core.processing.processor import Finding, Processor, Timed
from stream_core.settings.analysis import LearntSettings


class _Route(NamedTuple):
    """What happens to every finding of one type."""

    revisers: list[Processor]
    is_published: bool
    reactors: list[Processor]


class BaselineKeeper(Processor):
    """Keeps in `learnt` the baselines that hold, for the processors that are built after a change of settings."""

    reacts_to = (Action, Baseline)

    def __init__(self, learnt: LearntSettings) -> None:
        self.learnt = learnt

    def react(self, known: float, finding: Any) -> Sequence[Event]:
        """Add a baseline, or drop those that an action discards."""
        self.learnt.take(finding)
        return ()


class Ordering:
    """Passes findings to these processors, in their order."""

    def __init__(self, processors: Sequence[Processor]) -> None:
        self._processors = processors
        self._routes: dict[type, _Route] = {}

    def events_of(self, timed: list[Timed]) -> list[Event]:
        """Sort findings by when they became known. Return the events among them, each followed by what it causes."""
        timed.sort(key=_order)
        routes = self._routes
        events: list[Any] = []
        for known, found in timed:
            revisers, is_published, reactors = routes.get(type(found)) or self._route(type(found))
            finding = found
            for processor in revisers:
                finding = processor.revise(finding)
            if is_published:
                events.append(finding)
            for processor in reactors:
                # Most findings cause nothing.
                if caused := processor.react(known, finding):
                    events += self._passed_on(known, finding, caused, by=processor)
                    break
        return events

    def reactions_to(self, known: float, finding: Finding) -> list[Event]:
        """Return what a finding causes that has no place among the others, and is neither revised nor published."""
        for processor in self._route(type(finding)).reactors:
            if caused := processor.react(known, finding):
                return self._passed_on(known, finding, caused, by=processor)
        return []

    def _route(self, kind: type) -> _Route:
        if kind not in self._routes:
            self._routes[kind] = _Route(
                revisers=[each for each in self._processors if kind in each.revises],
                is_published=issubclass(kind, Event),
                reactors=[each for each in self._processors if issubclass(kind, each.reacts_to)],
            )
        return self._routes[kind]

    def _passed_on(self, known: float, finding: Finding, caused: Sequence[Event], by: Processor) -> list[Event]:
        """Give the later processors a finding, and then all that it has caused. Return that, with what they add."""
        events = list(caused)
        for later in self._processors[self._processors.index(by) + 1 :]:
            for cause in (finding, *events):
                if isinstance(cause, later.reacts_to):
                    events += later.react(known, cause)
        return events


@cache
def _rank(kind: type) -> tuple[bool, str]:
    """At one moment, events come before other findings."""
    return not issubclass(kind, Event), kind.__name__


def _order(timed: Timed) -> tuple[float, float, tuple[bool, str], str]:
    known, event = timed
    return known, event.t, _rank(type(event)), getattr(event, "channel", "") or getattr(event, "stream", "")
