"""Telling which visit a message on the bus belongs to."""

from typing import get_args

import msgspec

from acquire.bus.messages import EngineCommand, RecordingStart, StateUpdate, VisitChange
from acquire.bus.wire import Message
from stream_core.events import Action, Alarm, Event, ExcitationChanged, Gap, Marker, Measure, SourceStarted
from stream_core.pictures import MethodPicture, Picture

# No further method has a shorter window, so an earlier picture is of the subject before.
_FIRST_PICTURE_S = 1.0
_ALSO_FROM_OTHERS = (Measure, MethodPicture, Alarm, Action, Gap, Marker, SourceStarted, ExcitationChanged)
_ALWAYS_FROM_ENGINE = frozenset((*get_args(Event), *get_args(Picture), RecordingStart)).difference(_ALSO_FROM_OTHERS)


class VisitSorter(msgspec.Struct):
    """Sorts messages into visits. Every process sees the bus in one order, so all part the visits at the same place.

    Visits are numbered from 0 within a session.

    Attributes:
        current: The visit that frames belong to, from the order that begins it.
        analysed: The visit of the engine's latest `StateUpdate`, which its events belong to. It trails for as long
            as the engine is busy or dead.
        since: The time in seconds at which that visit began.
        engine_alarms: The alarms that this update announced. Any other is the supervisor's.
    """

    current: int = 0
    analysed: int = 0
    since: float = 0.0
    engine_alarms: tuple[Alarm, ...] = ()

    def take(self, message: Message) -> VisitChange | None:
        """Take each message, before `visit_of` is asked. Return the visit that the message begins, if any."""
        if isinstance(message, EngineCommand) and message.visit and message.visit.number > self.current:
            self.current = message.visit.number
            return message.visit
        if isinstance(message, StateUpdate):
            self.engine_alarms = tuple(event for event in message.events if isinstance(event, Alarm))
            if message.visit > self.analysed:
                self.analysed = message.visit
                self.since = message.visit_began_s
        return None

    def visit_of(self, message: Message) -> int | None:
        """Return the number of a message's visit. None for a result of the further methods whose visit is over."""
        if type(message) in _ALWAYS_FROM_ENGINE:
            return self.analysed
        if isinstance(message, (Measure, MethodPicture)):
            is_current = self.analysed == self.current and (not self.current or is_since(message, self.since))
            return self.current if is_current else None
        return self.analysed if self._is_from_engine(message) else self.current

    def _is_from_engine(self, message: Message) -> bool:
        if isinstance(message, Alarm):
            return message in self.engine_alarms
        if isinstance(message, Action):
            return message.action not in ("recording_stopped", "pause_audio")
        return isinstance(message, Gap) and message.lost_from == "signal"


def is_since(result: Measure | MethodPicture, t: float) -> bool:
    """Whether a result's window lies after `t`. A window never spans two visits, so its middle decides."""
    return result.t - (result.duration / 2 if isinstance(result, Measure) else _FIRST_PICTURE_S) > t
