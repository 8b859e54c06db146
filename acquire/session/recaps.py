"""What a process that is started again must be told of the time before."""

from collections import deque

from acquire.messages import Alive, Ready, Recap
from acquire.roles import hooks
from acquire.session.worker import SILENCE_S
from acquire.wire import Message
from stream_core.events import Action, Alarm, Trial

_MOST_KEPT = 1000


class Recaps:
    """The viewer gets the lung-function test so far, and the hooks get the alarms that they may not have had."""

    def __init__(self, viewer: str | None) -> None:
        self._viewer = viewer
        self._test: deque[Trial | Action] = deque(maxlen=_MOST_KEPT)
        self._alarms: deque[tuple[float, Alarm]] = deque(maxlen=_MOST_KEPT)

    def take(self, message: Message, now: float) -> list[Recap]:
        if isinstance(message, Trial | Action):
            self._test.append(message)
        elif isinstance(message, Alarm):
            self._alarms.append((now, message))
        elif isinstance(message, Alive) and message.name == hooks.NAME:
            while self._alarms and self._alarms[0][0] < now - SILENCE_S:
                self._alarms.popleft()
        elif isinstance(message, Ready) and message.name == hooks.NAME:
            return [Recap(alarm, message.name) for _, alarm in self._alarms]
        elif isinstance(message, Ready) and message.name == self._viewer:
            return [Recap(event, message.name) for event in self._test]
        return []
